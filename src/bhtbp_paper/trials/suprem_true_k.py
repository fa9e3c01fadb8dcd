"""SuPrEM told each trial's own number of nonzeros, as in the footnote of Section V-C."""

import time

import numpy as np

from bhtbp.solvers import suprem
from bhtbp_paper.trials.instance import Instance
from bhtbp_paper.trials.scores import Outcome


def run(instance: Instance) -> dict[str, Outcome]:
    k = min(int(np.count_nonzero(instance.signal.x)), instance.problem.z.size)
    start = time.process_time()
    result = suprem.solve(instance.problem, k=k)
    return {"": Outcome(result, time.process_time() - start)}
