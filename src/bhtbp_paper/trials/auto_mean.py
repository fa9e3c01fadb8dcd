"""Method "auto", scored on its posterior mean, which is its answer for a compressible signal."""

from dataclasses import replace

import numpy as np

from bhtbp.problem import Problem, Result
from bhtbp.solvers import auto


def solve(problem: Problem) -> Result:
    result = auto.solve(problem)
    return replace(result, x=np.asarray(result.mean))
