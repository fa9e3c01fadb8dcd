"""Read a config, convert its types, check it against schema.yaml and fill in the defaults."""

import difflib
import hashlib
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from bhtbp_paper.errors import ConfigError, UserError

Config = dict[str, Any]

MAX_RANGE = 10_000
_RULE_NAMES = ("all", "run_trials", "summarise", "render", "publish")
_SOLVER_DEFAULTS = {
    "options": {},
    "readout": "",
    "matrix": "ldpc",
    "told": ["q", "sigma_x", "x_min", "sigma_w"],
    "seconds": 0.05,
    "growth": 1.0,
    "steady": False,
    "line": "solid",
}
_FIGURE_DEFAULTS = {
    "plot": "sweep.draw",
    "caption": "",
    "signal": "prior",
    "trials": 100,
    "metrics": ["success", "nmse"],
    "timed": False,
    "uses": [],
    "sweeps": [],
}
_SPARE_COLOURS = ("#117733", "#AA4499", "#661100", "#6699CC", "#888888")
_SPARE_MARKERS = ("h", "X", "d", "2")


def bundled(part: str) -> Path:
    """A part of the workflow: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "bundled" / part
    return installed if installed.exists() else package.parents[1] / part


def load(files: Iterable[Path], overrides: Iterable[str] = ()) -> Config:
    """Merge `files`, then KEY=VALUE `overrides`, over config.yaml, as Snakemake would."""
    merged: Config = {}
    for path in (bundled("config") / "config.yaml", *files):
        try:
            layer = yaml.safe_load(path.read_bytes())
        except (OSError, yaml.YAMLError) as error:
            raise UserError(f"cannot read {path}: {' '.join(str(error).split())}") from None
        if not isinstance(layer, dict):
            raise UserError(f"{path} must hold keys and values")
        merged = _merged(merged, layer)
    for override in overrides:
        key, _, text = override.partition("=")
        try:
            merged = _merged(merged, {key: yaml.load(text, yaml.BaseLoader)})
        except yaml.YAMLError:
            raise ConfigError(key, f"cannot read {text!r}") from None
    return resolve(merged)


def resolve(raw: Mapping[str, Any]) -> Config:
    """The checked config, with every optional key present. Raises ConfigError."""
    schema = yaml.safe_load(Path(__file__).with_name("schema.yaml").read_bytes())
    del schema["$defs"]
    config = _converted(raw, schema, ())
    error = next(jsonschema.Draft202012Validator(schema).iter_errors(config), None)
    if error:
        raise _explained(error)
    config["solvers"] = {name: _solver(name, entry) for name, entry in config["solvers"].items()}
    config["figures"] = {name: _figure(name, entry) for name, entry in config["figures"].items()}
    _check_names(config)
    return config


def _merged(base: Any, layer: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(layer, dict)):
        return layer
    return {**base, **{key: _merged(base.get(key), value) for key, value in layer.items()}}


def _converted(value: Any, schema: Mapping[str, Any], path: tuple[Any, ...]) -> Any:
    """`--config` and YAML deliver some numbers as text, and 5 must hash as 5.0 does."""
    types = schema.get("type", [])
    types = [types] if isinstance(types, str) else types
    if "array" in types and "sweeps" in path[:-1]:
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
    if isinstance(value, float) and not math.isfinite(value):
        raise ConfigError(_dotted(path), f"must be finite, not {value}")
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


def _solver(name: str, entry: Config) -> Config:
    if ("code" in entry) == ("trial" in entry):
        raise ConfigError(
            f"solvers.{name}", "needs `code` (a .py file or a module), or else `trial`"
        )
    # Spare styles follow from the name, so that a solver looks the same in every figure.
    pick = hashlib.sha256(name.encode()).digest()
    return {
        **_SOLVER_DEFAULTS,
        "function": "solve" if "code" in entry else "run",
        "label": name,
        "color": _SPARE_COLOURS[pick[0] % len(_SPARE_COLOURS)],
        "marker": _SPARE_MARKERS[pick[1] % len(_SPARE_MARKERS)],
        **entry,
    }


def _figure(target: str, entry: Config) -> Config:
    if not entry.get("sweeps") and "plot" not in entry:
        raise ConfigError(
            f"figures.{target}", "is not a known figure, and has no `sweeps` to be new"
        )
    return {**_FIGURE_DEFAULTS, "name": target, **entry}


def _check_names(config: Config) -> None:
    figures = config["figures"]
    with_trials = [target for target, entry in figures.items() if entry["sweeps"]]

    def require(key: str, kind: str, names: Iterable[str], known: Iterable[str]) -> None:
        for name in names:
            if name not in known:
                raise ConfigError(key, unknown(kind, name, known))

    require("defaults.variant", "variant", [config["defaults"]["variant"]], config["variants"])
    for group, members in config["groups"].items():
        require(f"groups.{group}", "figure", members, figures)
        if group in figures or group in _RULE_NAMES:
            raise ConfigError(f"groups.{group}", "is already the name of a target")
    names = [entry["name"] for entry in figures.values()]
    for target, entry in figures.items():
        if target in _RULE_NAMES or names.count(entry["name"]) > 1:
            raise ConfigError(f"figures.{target}", "its key or its `name` is already taken")
        require(f"figures.{target}.uses", "figure with sweeps", entry["uses"], with_trials)
        for number, sweep in enumerate(entry["sweeps"]):
            key = f"figures.{target}.sweeps.{number}"
            require(f"{key}.solvers", "solver", sweep["solvers"], config["solvers"])
            require(f"{key}.variant", "variant", sweep.get("variant", []), config["variants"])
