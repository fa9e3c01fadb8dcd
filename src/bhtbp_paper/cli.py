"""The `bhtbp-paper` command."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from bhtbp_paper import config, worker
from bhtbp_paper.errors import UserError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bhtbp-paper", description="Reproduce the BHT-BP paper.")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("reproduce", help="run the workflow here; takes Snakemake's arguments")

    status = commands.add_parser("status", help="what is cached, and what a run will still cost")
    prune = commands.add_parser("prune", help="delete what no config needs from the cache")
    for command in (status, prune):
        command.add_argument("--configfile", nargs="+", action="extend", default=[], metavar="FILE")
        command.add_argument(
            "--config", nargs="+", action="extend", default=[], metavar="KEY=VALUE"
        )
    prune.add_argument(
        "--keep",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="other config files whose results are to be kept too",
    )
    prune.add_argument("--delete", action="store_true", help="without this, only list")

    redraw = commands.add_parser("redraw", help="redraw figures and verdicts from published CSVs")
    redraw.add_argument("figures_dir", nargs="?", type=Path, default=Path("figures"))

    replay = commands.add_parser("replay", help="run one trial, as a failure message suggests")
    replay.add_argument("plan", type=Path)
    replay.add_argument("task")
    replay.add_argument("trial", type=int)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["reproduce"]:
        _reproduce(words[1:])
    arguments = _parser().parse_args(words)
    worker.use_one_thread()
    # Imported only now, since NumPy reads its thread count when it is first imported.
    from bhtbp_paper import housekeeping, redraw

    if arguments.command == "replay":
        return _replay(arguments.plan, arguments.task, arguments.trial)
    try:
        if arguments.command == "redraw":
            redraw.redraw(arguments.figures_dir)
            return 0
        chosen = config.load(map(_config_file, arguments.configfile), arguments.config)
        if arguments.command == "status":
            housekeeping.status(chosen)
        else:
            others = [config.load([_config_file(name)]) for name in arguments.keep]
            housekeeping.prune(chosen, [config.load([]), *others], arguments.delete)
    except (UserError, OSError) as error:
        print(f"bhtbp: {error}", file=sys.stderr)
        return 1
    return 0


def _config_file(name: str) -> Path:
    """A packaged config can be named as in a checkout: config/smoke.yaml, or just smoke.yaml."""
    path = Path(name)
    packaged = config.bundled("config") / path.name
    stands_in = not path.exists() and str(path.parent) in (".", "config") and packaged.is_file()
    return packaged if stands_in else path


def _reproduce(words: list[str]) -> NoReturn:
    profiles = config.bundled("profiles")
    command = ["--snakefile", str(config.bundled("Snakefile"))]
    command += ["--workflow-profile", str(profiles / "default")] * (
        not any(word.startswith("--workflow-profile") for word in words)
    )
    flag = ""
    for word in (part for w in words for part in (w.split("=", 1) if w[:2] == "--" else [w])):
        if word.startswith("-"):
            flag = word
        elif flag in ("--configfile", "--configfiles"):
            word = str(_config_file(word))
        elif flag == "--workflow-profile" and word in ("slurm", "profiles/slurm"):
            word, flag = word if Path(word).exists() else str(profiles / "slurm"), ""
        command.append(word)
    if not any(word.startswith(("--cores", "-c", "--jobs", "-j")) for word in words):
        command += ["--cores", "all"]
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *command])


def _replay(plan: Path, key: str, trial: int) -> int:
    """With today's code and nothing cached. A failure keeps its traceback: that is the point."""
    from bhtbp_paper.trials.runner import Runner

    try:
        task = json.loads(plan.read_bytes())["tasks"][key]
    except (OSError, ValueError, KeyError, TypeError):
        print(f"bhtbp: {plan} is not a plan that holds task {key}", file=sys.stderr)
        return 1
    sys.path[:0] = [task["folder"]] if task["folder"] else []
    for readout, record in Runner(task["spec"]).run(trial).items():
        print(readout or task["solver"], json.dumps(record["scores"]))
    return 0
