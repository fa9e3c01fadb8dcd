"""What is asked of a file, and what it gives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Table:
    values: Any  # dense or sparse
    column_names: Sequence[str] | None = None
    row_names: Sequence[Sequence[str]] = ()  # each column of text, and any index
    notes: Sequence[str] = ()  # choices of the reader's, of which the user is told


@dataclass(frozen=True)
class Wanted:
    role: str  # such as "phi" or "z"; it picks the variable of that name
    name: str | None = None  # the NAME of FILE:NAME
    decimal: str | None = None  # "point" or "comma", if the user has said
    phi: Table | None = None  # for what has a value for each of its rows

    @property
    def height(self) -> int | None:
        return self.phi.values.shape[0] if self.phi else None

    def refuse_name(self, kind: str) -> None:
        if self.name is not None:
            raise ValueError(f"{kind} holds one unnamed array, so leave out ':{self.name}'")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]


def chosen(variables: Mapping[str, Variable], wanted: Wanted) -> Table:
    """A field of a struct is named STRUCT.FIELD."""
    names = _candidates(variables, wanted)
    if len(names) != 1:
        held = ", ".join(variables) or "no numeric variable"
        lacks = "" if wanted.name is None else f", and no single array {wanted.name!r}"
        raise ValueError(f"it holds {held}{lacks}; write FILE:NAME to say which is {wanted.role}")
    notes = [f"took {names[0]}"] if "." in names[0] and names[0] != wanted.name else []
    return Table(variables[names[0]].load(), notes=notes)


def _candidates(variables: Mapping[str, Variable], wanted: Wanted) -> list[str]:
    names = list(variables)
    if wanted.name is not None and wanted.name in variables:
        return [wanted.name]
    if wanted.name is not None:
        names = [name for name in names if name.startswith(f"{wanted.name}.")]
    plain = [name for name in names if "." not in name]
    for among in (plain, names):
        if called := [name for name in among if name.rpartition(".")[2].lower() == wanted.role]:
            return called
    if len(names) == 1 or len(plain) == len(names):
        return names
    return [name for name in names if _could_be(variables[name].shape, wanted)]


def _could_be(shape: tuple[int, ...], wanted: Wanted) -> bool:
    if wanted.phi is None:
        return len(shape) == 2 and min(shape) > 1
    fits = shape[:1] == (wanted.height,) or math.prod(shape) == wanted.height
    return fits and tuple(shape) != wanted.phi.values.shape
