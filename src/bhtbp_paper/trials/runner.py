"""Run single trials of a task."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from bhtbp.problem import Result
from bhtbp_paper.trials.instance import Instance, Setting, draw_instance
from bhtbp_paper.trials.outcome import Outcome, record

_MODEL = ("q", "sigma_x", "x_min", "sigma_w")


class Runner:
    """`spec` is a task's specification, as `tasks.py` resolves it from the config."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._spec = spec
        self._setting = Setting(**spec["setting"])
        self._function: Callable[..., Any] = getattr(
            import_module(spec["module"]), spec["function"]
        )
        self._draw = import_module(spec["signal"]).draw

    def run(self, trial: int) -> dict[str, dict[str, Any]]:
        """The records of one trial, by read-out."""
        instance = draw_instance(self._setting, trial, self._draw)
        if self._spec["sees_truth"]:
            outcomes = self._function(instance, **self._spec["options"])
        else:
            outcomes = self._solve_blind(instance)
        if instance.signal.pictured and trial == 0:
            outcomes = {name: replace(o, detail=o.result.x) for name, o in outcomes.items()}
        return {name: record(outcome, instance.signal.x) for name, outcome in outcomes.items()}

    def _solve_blind(self, instance: Instance) -> dict[str, Outcome]:
        withheld: dict[str, Any] = {name: None for name in _MODEL if name not in self._spec["told"]}
        problem = replace(instance.problem, **withheld)
        start = time.process_time()
        answer = self._function(problem, **self._spec["options"])
        seconds = time.process_time() - start
        answers = answer if isinstance(answer, dict) else {"": answer}
        return {name: Outcome(_as_result(value), seconds) for name, value in answers.items()}


def _as_result(answer: Any) -> Result:
    if isinstance(answer, Result):
        return answer
    x = np.asarray(answer)
    return Result(x=x, support=x != 0)
