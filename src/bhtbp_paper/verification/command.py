"""`bhtbp-paper verify`: check figures side by side, and say how each one fared."""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata

from bhtbp_paper.base import machine
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.config.checking import unknown
from bhtbp_paper.config.entries import Config
from bhtbp_paper.store import manifest
from bhtbp_paper.store.manifest import Entry
from bhtbp_paper.verification.checks import Request, check
from bhtbp_paper.verification.published import Disagreement
from bhtbp_paper.workflow.redraw import published_configs


def verify(names: Sequence[str], request: Request) -> None:
    """Raises UserError unless all agrees. Nothing is written, and no cached trial is read."""
    configs = published_configs(request.figures_dir)
    entries = manifest.read(request.figures_dir).figures
    targets = _targets(names, configs)
    print(f"Verifying {request.figures_dir}, with the sample of --seed {request.seed}.", flush=True)
    failed = []
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(machine.cpu_slots(), len(targets)), spawn) as pool:
        # The slow ones come last in the config, and start first.
        started = {t: pool.submit(_outcome, t, entries[t], request) for t in reversed(targets)}
        for target, future in started.items():
            agrees, words = future.result()
            print(f"{'agrees ' if agrees else 'DIFFERS'}  {target}: {words}", flush=True)
            if not agrees:
                failed.append(target)
    if failed:
        hint = _other_versions([entries[target] for target in failed])
        raise UserError(f"{', '.join(sorted(failed))} did not verify{hint}")
    print(f"All that was checked agrees, in {len(targets)} of {len(configs)} published targets.")


def _targets(names: Sequence[str], configs: dict[str, Config]) -> list[str]:
    """With all that they are drawn from, in the config's order."""
    groups = {name: own for config in configs.values() for name, own in config.groups.items()}
    wanted = set() if names else set(configs)
    for name in names:
        members = [target for target in groups.get(name, [name]) if target in configs]
        if not members:
            raise UserError(unknown("published target", name, list(configs)))
        wanted.update(members, *(configs[target].sources_of(target) for target in members))
    return sorted(wanted & set(configs), key=lambda t: (list(configs[t].figures).index(t), t))


def _outcome(target: str, entry: Entry, request: Request) -> tuple[bool, str]:
    try:
        return True, "; ".join(check(target, entry, request))
    except (Disagreement, UserError) as error:
        return False, str(error)
    except Exception as error:  # a solver's, or a table's that is not as bhtbp writes it
        return False, f"it could not be checked: {error!r}"


def _other_versions(entries: list[Entry]) -> str:
    published = {item for entry in entries for item in entry.libraries.items()}
    installed = {own.name.lower(): own.version for own in metadata.distributions()}
    others = sorted(
        f"{name} {version}" for name, version in published if installed.get(name.lower()) != version
    )
    return f"; the results were made with other versions: {', '.join(others)}" if others else ""
