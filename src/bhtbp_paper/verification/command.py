"""`bhtbp-paper verify`: check figures side by side, and say how each one fared."""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from bhtbp_paper.base import machine
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.planning import pages
from bhtbp_paper.verification.checks import Check, Request
from bhtbp_paper.verification.published import Disagreement
from bhtbp_paper.workflow.published import Published


class Outcome(NamedTuple):
    agrees: bool
    words: str
    other_code: str = ""


def verify(names: Sequence[str], request: Request) -> None:
    """Raises UserError unless all agrees. Nothing is written, and no cached trial is read."""
    published = Published(request.figures_dir)
    named = published.named(names)
    targets = published.named([*named, *(t for own in named for t in published.sources(own))])
    print(f"Verifying {request.figures_dir}, with the sample of --seed {request.seed}.", flush=True)
    outcomes = {} if names else _unlisted(published)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(
        min(machine.cpu_slots(), len(targets)), spawn, machine.collect_garbage_rarely
    ) as pool:
        started = {target: pool.submit(_outcome, target, request) for target in targets}
        for target in [*outcomes, *started]:
            own = outcomes[target] = outcomes.get(target) or started[target].result()
            but = f"; note that {own.other_code}" if own.other_code else ""
            print(
                f"{'agrees ' if own.agrees else 'DIFFERS'}  {target}: {own.words}{but}", flush=True
            )
    if changed := sorted(target for target, own in outcomes.items() if own.other_code):
        print(f"The code has changed since these targets were made: {', '.join(changed)}.")
    if failed := sorted(target for target, own in outcomes.items() if not own.agrees):
        raise UserError(f"{', '.join(failed)} did not verify")
    count = len(published.entries)
    print(f"All that was checked agrees, in {len(targets)} of {count} published targets.")


def _unlisted(published: Published) -> dict[str, Outcome]:
    """Figures whose files lie in the folder, although the manifest does not list them."""
    listed = {name for entry in published.entries.values() for name in entry.files}
    configs = {id(config): config for config in published.configs.values()}.values()
    return {
        target: Outcome(False, f"{name} is there, but is missing from the manifest")
        for config in configs
        for target in config.figures.keys() - published.entries.keys()
        for name in pages.files(config, target)
        if name not in listed and (published.folder / name).exists()
    }


def _outcome(target: str, request: Request) -> Outcome:
    other_code = ""
    try:
        check = Check(target, request)
        other_code = check.other_code()
        return Outcome(True, "; ".join(check.agreements()), other_code)
    except (Disagreement, UserError) as error:
        return Outcome(False, str(error), other_code)
    except Exception as error:  # a solver's, or a table's that is not as bhtbp writes it
        return Outcome(False, f"it could not be checked: {error!r}", other_code)
