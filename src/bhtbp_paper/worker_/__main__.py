"""One job of a run: python -m bhtbp_paper.worker ORDERS ACTION NAME LOG.

It imports little at the top, since every job pays for that.
"""

import json
import os
import shlex
import sys
import time
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from bhtbp_paper import cache, manifest
from bhtbp_paper.errors import UserError
from bhtbp_paper.fingerprint import Sources

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


class PlannedCode:
    """Imports modules, and makes sure that they are the ones for which the keys were computed."""

    def __init__(self, roots: Sequence[str], planned: Any, folder: str | None = None) -> None:
        self._roots, self._planned, self._folder = roots, planned, folder
        self._sources = self._verified()
        if folder and folder not in sys.path:
            sys.path.insert(0, folder)
        self.modules: list[ModuleType] = [import_module(root) for root in roots]
        if not self._untouched():  # even if it is back as it was, who knows what was imported
            raise self._changed()
        if folder and Path(str(self.modules[-1].__file__)).parent != Path(folder):
            raise UserError(f"rename {roots[-1]}.py: a module of that name is already installed")

    def check(self) -> None:
        """Call before storing a result, in case a module was imported late."""
        if not self._untouched():
            self._sources = self._verified()

    def _untouched(self) -> bool:
        return all(module.is_unchanged() for module in self._sources.modules.values())

    def _verified(self) -> Sources:
        sources = Sources(self._folder)
        if sources.fingerprint(*self._roots) != self._planned:
            raise self._changed()
        return sources

    def _changed(self) -> UserError:
        return UserError(
            f"the code or libraries behind {self._roots[-1]} changed during the run, so this job "
            "stored nothing more; run the same command again"
        )


def use_one_thread() -> None:
    """Before NumPy is imported: results must not depend on the number of cores."""
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS})


def run_trials(orders: dict[str, Any], job: str, orders_path: str, log: Path) -> None:
    cache_dir, loaded = Path(orders["config"]["cache_dir"]), {}
    for key, start, stop in orders["jobs"][job]:
        task = orders["tasks"][key]
        folder = cache.TaskFolder(cache_dir / task["directory"])
        for file in folder.damaged:
            file.unlink(missing_ok=True)
        for trials in folder.gaps(range(start, stop)):
            identity = (task["folder"], *task["roots"])
            if identity not in loaded:
                loaded[identity] = PlannedCode(task["roots"], task["code"], task["folder"])
            code = loaded[identity]
            runner, began = code.modules[0].Runner(task["spec"]), time.process_time()
            records = [_run_trial(runner, task, trial, orders_path) for trial in trials]
            seconds = time.process_time() - began
            code.check()
            folder.store(trials.start, records, seconds, task["spec"])
            _note(log, f"{task['directory']}/{trials[0]}-{trials[-1]}: {seconds:.2f} s")


def _run_trial(runner: Any, task: dict[str, Any], trial: int, orders_path: str) -> cache.Record:
    try:
        return runner.run(trial)
    except (Exception, SystemExit) as error:
        values = task["spec"]["setting"] | task["spec"]["options"]
        setting = ", ".join(f"{k}={v}" for k, v in values.items() if v is not False and v != [])
        replay = shlex.join(["bhtbp-paper", "replay", orders_path, task["key"], str(trial)])
        raise UserError(
            f"solver {task['solver']} failed in trial {trial} ({setting}): "
            f"{type(error).__name__}: {error}\nreplay it with: {replay}"
        ) from error


def make_product(orders: dict[str, Any], action: str, target: str) -> None:
    step, cache_dir = orders[action][target], Path(orders["config"]["cache_dir"])
    code = PlannedCode([step["module"]], step["code"])
    function = getattr(code.modules[0], step["function"])
    shelf = "_summaries" if action == "summarise" else "_figures"
    with cache.new_product(cache_dir / shelf / target / step["key"]) as folder:
        if action == "summarise":
            function(step["spec"], cache_dir, folder)
        else:
            summaries = [cache_dir / path for path in step["spec"]["summaries"]]
            if damaged := [path for path in summaries if cache.product_files(path) is None]:
                raise UserError(f"{damaged[0]} is damaged; run the same command again")
            function(import_module("bhtbp_paper.page").Page(step["spec"], summaries, folder))
        code.check()


def _note(log: Path, line: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as file:
        print(line, file=file)


def main(orders_path: str, action: str, name: str, log_path: str) -> int:
    use_one_thread()
    log = Path(log_path)
    try:
        orders = json.loads(Path(orders_path).read_bytes())
        if action == "run_trials":
            run_trials(orders, name, orders_path, log)
        elif action == "publish":
            products, provenance = orders["publish"][name]
            figures_dir = Path(orders["config"]["figures_dir"])
            manifest.publish(
                figures_dir, name, [*map(Path, products)], provenance, orders["config"]
            )
        else:
            make_product(orders, action, name)
        _note(log, f"done in {time.process_time():.2f} s of CPU time, start-up included")
    except OSError as error:
        print(f"bhtbp: {action} {name}: {error}; finished batches are kept", file=sys.stderr)
        return 1
    except UserError as error:
        print(f"bhtbp: {error}", file=sys.stderr)
        _note(log, traceback.format_exc())
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
