"""The cheapest engine first, and a stronger one wherever its answer is in doubt."""

from bhtbp.selection import by_bp, by_ep, by_products, peeling
from bhtbp.selection.doubts import doubt
from bhtbp.selection.task import Answer, Task


def answer(task: Task) -> Answer:
    first = _by_engines(task)
    return peeling.improved(task, first, answer) or first


def _by_bp_alone(task: Task) -> Answer | None:
    found, is_final = by_bp.solve(task)
    return found if is_final else None


def _by_engines(task: Task) -> Answer:
    design, earlier = task.design, None
    if by_bp.suits(task):
        earlier, is_final = by_bp.solve(task)
        if earlier and is_final:
            return earlier
        if earlier and (better := peeling.improved(task, earlier, _by_bp_alone)):
            return better
        if earlier and task.budget.allows(1) < 1:
            return earlier
    if task.budget.allows(1) < 1:
        task.budget.limit += 1  # BP has diverged, and there must be some answer
    if design.suits_exact_ep(task.parts):
        return by_ep.solve(task, earlier)
    if earlier and earlier.doubt:  # of columns that the next engine cannot tell apart either
        return earlier
    found = by_products.solve(task)
    if not doubt(task, found):
        return found
    if design.suits_exact_ep(task.parts, in_need=True) and task.budget.allows(1):
        return by_ep.solve(task, None)
    return earlier if earlier and earlier.converged and doubt(task, earlier) else found
