"""Convert a config's types, check it against schema.yaml and fill in the defaults."""

import difflib
import math
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from bhtbp.engines.sampled.options import DIFFERENCES
from bhtbp_paper.base.errors import ConfigError
from bhtbp_paper.base.records import from_plain
from bhtbp_paper.config import looks
from bhtbp_paper.config.axes import AXES, SOURCES, WITH_DEFAULTS
from bhtbp_paper.config.entries import INSTANCE_DIFFERENCES, Config

MAX_RANGE = 10_000
_RULE_NAMES = ("all", "run_trials", "summarise", "render", "publish")


def resolve(raw: Mapping[str, Any]) -> Config:
    """The checked config. Raises ConfigError."""
    plain = _converted(raw, _schema(), ())
    error = next(jsonschema.Draft202012Validator(_schema()).iter_errors(plain), None)
    if error:
        raise _explained(error)
    plain["solvers"] = {name: _solver(name, entry) for name, entry in plain["solvers"].items()}
    plain["figures"] = {name: _figure(name, entry) for name, entry in plain["figures"].items()}
    folders = {key: os.path.expanduser(plain[key]) for key in ("figures_dir", "cache_dir")}  # noqa: PTH111
    config = from_plain(Config, plain | folders | {"plain": plain})
    _check_names(config)
    return config


@cache
def _schema() -> dict[str, Any]:
    """schema.yaml, with the axes and the variants' differences filled in."""
    schema = yaml.safe_load(Path(__file__).with_name("schema.yaml").read_bytes())
    del schema["$defs"]
    top = schema["properties"]
    lists = {k: {"type": "array", "minItems": 1, "items": axis.values} for k, axis in AXES.items()}
    top["defaults"]["required"] = list(WITH_DEFAULTS)
    top["defaults"]["properties"] = {axis: AXES[axis].values for axis in WITH_DEFAULTS}
    top["variants"]["additionalProperties"]["items"] = {
        "enum": [*DIFFERENCES, *INSTANCE_DIFFERENCES]
    }
    top["solvers"]["additionalProperties"]["properties"]["matrix"] = lists["matrix"]
    figure = top["figures"]["additionalProperties"]["properties"]
    figure["signal"] = lists["signal"]
    figure["sweeps"]["items"]["properties"] |= lists
    return dict(schema)


def _converted(value: Any, schema: Mapping[str, Any], path: tuple[Any, ...]) -> Any:
    """`--config` and YAML deliver some numbers as text, and 5 must hash as 5.0 does."""
    types = schema.get("type", [])
    types = [types] if isinstance(types, str) else types
    if "array" in types and ("sweeps" in path[:-1] or path[-1] in SOURCES):
        value = _as_list(value, path)
    if isinstance(value, Mapping):
        other = schema.get("additionalProperties") or {}
        known = schema.get("properties", {})
        return {k: _converted(v, known.get(k, other), (*path, k)) for k, v in value.items()}
    if isinstance(value, list):
        return [_converted(v, schema.get("items", {}), (*path, k)) for k, v in enumerate(value)]
    if "string" in types or (not types and "enum" in schema):
        return str(value) if type(value) is int else value

    value = _parsed(value) if isinstance(value, str) else value
    if isinstance(value, int | float) and not abs(value) < 2**1024 - 2**970:
        raise ConfigError(_dotted(path), f"must be finite, not {str(value)[:20]}")
    if type(value) is float and "integer" in types and value.is_integer():
        return int(value)
    if not isinstance(value, str | int | float | None):
        raise ConfigError(_dotted(path), f"must be a number or text, not {value!r}")
    return float(value) if type(value) is int and "number" in types else value


def _parsed(text: str) -> Any:
    words = {"null": None, "none": None, "true": True, "false": False}
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return words.get(text.lower(), text)


def _as_list(value: Any, path: tuple[Any, ...]) -> list[Any]:
    if not isinstance(value, Mapping):
        return value if isinstance(value, list) else [value]
    try:
        start, stop, step = (float(value[key]) for key in ("from", "to", "step"))
        count = math.floor((stop - start) / step + 1e-9) + 1
    except (KeyError, TypeError, ValueError, ArithmeticError):
        count = 0
    if len(value) != 3 or not 0 < count <= MAX_RANGE:
        raise ConfigError(
            _dotted(path),
            f"a range needs from, to and step, and is limited to {MAX_RANGE:,} values",
        )
    return [round(start + k * step, 10) for k in range(count)]


def _dotted(path: Iterable[Any]) -> str:
    return ".".join(map(str, path))


def _explained(error: jsonschema.ValidationError) -> ConfigError:
    path, schema, value = list(error.absolute_path), error.schema, error.instance
    if error.validator == "additionalProperties":
        key = next(key for key in value if key not in schema["properties"])
        return ConfigError(_dotted([*path, key]), unknown("key", key, schema["properties"]))
    wanted = {
        "maximum": f"is limited to {schema.get('maximum', 0):,} (config/README.md, Limits)",
        "pattern": f"must be {schema.get('description')}",
    }.get(str(error.validator))
    return ConfigError(_dotted(path), f"{wanted}, not {value!r}" if wanted else error.message)


def unknown(kind: str, name: Any, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(name), list(known), 1)
    return f"unknown {kind} {name!r}" + (f"; did you mean {close[0]!r}?" if close else "")


def _solver(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    if ("code" in entry) == ("trial" in entry):
        raise ConfigError(
            f"solvers.{name}", "needs `code` (a .py file or a module), or else `trial`"
        )
    function = "solve" if "code" in entry else "run"
    return {"function": function, "label": name, **looks.from_name(name), **entry}


def _figure(target: str, entry: dict[str, Any]) -> dict[str, Any]:
    if not entry.get("sweeps") and "plot" not in entry:
        raise ConfigError(
            f"figures.{target}", "is not a known figure, and has no `sweeps` to be new"
        )
    return {"name": target, **entry}


def _check_names(config: Config) -> None:
    figures = config.figures
    with_trials = [target for target, entry in figures.items() if entry.sweeps]

    def require(key: str, kind: str, names: Iterable[str], known: Iterable[str]) -> None:
        for name in names:
            if name not in known:
                raise ConfigError(key, unknown(kind, name, known))

    require("defaults.variant", "variant", [config.defaults["variant"]], config.variants)
    for group, members in config.groups.items():
        require(f"groups.{group}", "figure", members, figures)
        if group in figures or group in _RULE_NAMES:
            raise ConfigError(f"groups.{group}", "is already the name of a target")
    names = [entry.name for entry in figures.values()]
    for target, entry in figures.items():
        if target in _RULE_NAMES or names.count(entry.name) > 1:
            raise ConfigError(f"figures.{target}", "its key or its `name` is already taken")
        require(f"figures.{target}.uses", "figure with sweeps", entry.uses, with_trials)
        for number, sweep in enumerate(entry.sweeps):
            key = f"figures.{target}.sweeps.{number}"
            require(f"{key}.solvers", "solver", sweep["solvers"], config.solvers)
            require(f"{key}.variant", "variant", sweep.get("variant", []), config.variants)
