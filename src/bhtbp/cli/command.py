"""bhtbp recover PHI Z -o OUT"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from bhtbp import validation
from bhtbp.api import recover
from bhtbp.cli import reading, writing
from bhtbp.cli.progress import progress
from bhtbp.diagnosis import RecoveryWarning
from bhtbp.methods import METHODS
from bhtbp.parameters import MODEL, PARAMETERS
from bhtbp.problem import Array, Matrix, Result, as_dense

_OPTIONS = dict.fromkeys(name for method in METHODS.values() for name in method.options)
_FLAGS = [name for name in (*MODEL, *_OPTIONS) if PARAMETERS[name].kind]
_SUMMARY_LINES = 10


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bhtbp: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bhtbp", description="Noisy sparse recovery.")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "recover",
        help="estimate a sparse x from z = PHI x + noise",
        description="Estimate a sparse x from z = PHI x + noise. Files may be .npy, .npz, .mtx, "
        ".mat or delimited text. Write FILE:NAME to pick one variable of a .mat or .npz file.",
        allow_abbrev=False,
    )
    add = command.add_argument
    add("phi", metavar="PHI", help="the matrix, with a row for each measurement")
    add("z", metavar="Z", help="the measurements: a row, a column, or a column for each signal")
    add("-o", "--output", metavar="OUT", type=Path, required=True, help="a .csv, .npy or .mat file")
    add("--method", choices=METHODS, default="auto", help="auto learns the parameters not given")
    for name in _FLAGS:
        kind = PARAMETERS[name].kind
        how: dict[str, Any] = {"action": "store_true"} if kind is bool else {"type": kind}
        add(f"--{name.replace('_', '-')}", default=None, help=_help(name), **how)
    add("--decimal", choices=["point", "comma"], help="for text in which that is ambiguous")
    add(
        "--plot",
        metavar="IMAGE",
        nargs="?",
        const="",
        help="draw the estimate to a .png, .pdf or .svg file (without a name: OUT as .png)",
    )
    return parser


def _help(name: str) -> str:
    takers = [method for method, record in METHODS.items() if name in record.options]
    if not takers:
        return PARAMETERS[name].meaning
    default = METHODS[takers[-1]].options[name]
    return f"{', '.join(takers)}: {PARAMETERS[name].meaning}" + (f" ({default})" if default else "")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        _recover(arguments)
    except ValueError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename or arguments.output}: {error.strerror or error}")
    except MemoryError:
        return _refuse(
            "out of memory; a sparse matrix (.npz, .mtx) needs far less than a dense one"
        )
    except KeyboardInterrupt:
        _refuse("interrupted; nothing was written")
        return 130
    return 0


def _refuse(message: str) -> int:
    print("bhtbp:", *message.split(), file=sys.stderr)
    return 1


def _recover(arguments: argparse.Namespace) -> None:
    out, plot = arguments.output, arguments.plot
    plot = None if plot is None else Path(plot or out.with_suffix(".png"))
    inputs = [reading.split_name(source)[0] for source in (arguments.phi, arguments.z)]
    writing.check_destination(out, writing.RESULT_FORMATS, inputs)
    if plot:
        writing.check_destination(plot, writing.PLOT_FORMATS, inputs)

    given = {n: v for n in _FLAGS if (v := getattr(arguments, n)) is not None}
    with progress("reading"):
        phi = validation.checked_matrix(reading.read(arguments.phi, "phi", arguments.decimal))
        z = reading.read(arguments.z, "z", arguments.decimal, phi.shape[0])
        signals = _signals(z, phi)
    results = _solve_all(phi, signals, arguments.method, given)

    contents = {out: writing.encode(results, out.suffix)}
    if plot:
        contents[plot] = writing.draw(results, plot.suffix)
    writing.write_all(contents)
    _summarise(arguments.method, phi, results)
    print("wrote", " and ".join(map(str, contents)))


def _signals(z: Matrix, phi: Matrix) -> list[Array]:
    m, n = phi.shape
    validation.check_size("z", z.shape, int(np.prod(z.shape, dtype=float)))
    z = as_dense(z)
    if z.ndim != 2 or (1 in z.shape and len(z) != m):
        return [validation.checked_measurements(z, (m, n))]
    if len(z) != m:
        hint = "; each signal must be a column" if z.shape[1] == m else ""
        if len(z) == n:
            hint = "; it seems that phi is transposed"
        raise ValueError(f"phi is {m} × {n}, but z is {len(z)} × {z.shape[1]}{hint}")
    validation.check_size("the result", (n, z.shape[1]), n * z.shape[1])
    return [validation.checked_measurements(column, (m, n)) for column in z.T]


def _solve_all(phi: Matrix, signals: list[Array], method: str, given: Any) -> list[Result]:
    results = []
    with warnings.catch_warnings(), progress("recovering", len(signals)) as advance:
        warnings.simplefilter("ignore", RecoveryWarning)  # the summary gives them
        for z in signals:
            results.append(recover(phi, z, method, **given))
            advance()
    return results


def _summarise(method: str, phi: Matrix, results: list[Result]) -> None:
    print(f"{method}: {phi.shape[0]} measurements of {phi.shape[1]} unknowns")
    for number, result in enumerate(results, 1):
        name = f"signal {number}: " if len(results) > 1 else ""
        model = {key: getattr(result, key) for key in ("q", "sigma_x", "x_min", "sigma_w")}
        values = "".join(
            f", {key} {value:.3g}" for key, value in model.items() if value is not None
        )
        if number <= _SUMMARY_LINES:
            print(
                f"{name}{result.support.sum()} nonzeros in {result.iterations} iterations{values}"
            )
        if result.warning:
            print(f"bhtbp: warning: {name}{result.warning}", file=sys.stderr)
    if len(results) > _SUMMARY_LINES:
        print(f"and {len(results) - _SUMMARY_LINES} more signals")
