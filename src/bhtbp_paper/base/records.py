"""Typed records to JSON and back."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")

_hints = cache(get_type_hints)


def to_json(value: Any, **keywords: Any) -> str:
    return json.dumps(value, default=_fields, **keywords)


def digest(value: Any) -> str:
    """A short hash of a record, or of anything that JSON can hold."""
    return hashlib.sha256(to_json(value, sort_keys=True).encode()).hexdigest()[:20]


def from_plain(kind: type[T], plain: Any) -> T:
    """The record that `to_json` wrote and `json.loads` read."""
    return _rebuilt(kind, plain)


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _rebuilt(kind: Any, plain: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if plain is None:
        return None
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: _rebuilt(_hints(kind)[name], value) for name, value in plain.items()})
    if origin is UnionType:
        return _rebuilt(next(option for option in arguments if option is not NoneType), plain)
    if origin in (list, tuple):
        return origin(_rebuilt(arguments[0], item) for item in plain)
    if origin is dict:
        return {key: _rebuilt(arguments[1], value) for key, value in plain.items()}
    return plain
