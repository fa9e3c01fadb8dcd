"""What counts as a number in text. A token is read whole, or not at all."""

import cmath
import re

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(
    rf"\(?(?:([+-]?{_UNSIGNED}) ?(?=[+-]))?(\+? ?[+-]?) ?({_UNSIGNED})(?:[ijI]|im)\)?", re.ASCII
)
_PAIR = re.compile(rf"\(([+-]?{_UNSIGNED}),([+-]?{_UNSIGNED})\)", re.ASCII)  # Octave's, and C++'s
_BOOLEANS = {"true": 1.0, "false": 0.0}


def number(token: str) -> float | complex | None:
    """None unless the whole token is one, with a decimal point if any. 1e999 is infinite."""
    token = token if token.isascii() else token.replace("−", "-").replace("–", "-")
    if _REAL.fullmatch(token):
        return _real(token)
    if parts := _COMPLEX.fullmatch(token):
        return complex(_real(parts[1] or "0"), _real(parts[3]) * (-1 if "-" in parts[2] else 1))
    if parts := _PAIR.fullmatch(token):
        return complex(_real(parts[1]), _real(parts[2]))
    return _BOOLEANS.get(token.lower())


def finite(token: str, place: str) -> float | complex:
    value = number(token)
    if value is None or not cmath.isfinite(value):
        raise ValueError(f"{place}: {shortened(token)!r} is not a finite number")
    return value


def shortened(text: str) -> str:
    return text if len(text) <= 40 else text[:39] + "…"


def _real(token: str) -> float:
    try:
        return float(token)
    except ValueError:  # Fortran's exponent
        return float(token.lower().replace("d", "e"))
