"""Read a matrix from a user's file. The format is told by the contents; nothing is unpickled."""

import bz2
import gzip
import math
import zipfile
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import io, sparse

from bhtbp.cli import delimited
from bhtbp.problem import Matrix
from bhtbp.validation import check_size

MAX_TEXT_BYTES = 2**28
_BINARY_SUFFIXES = (".npy", ".npz", ".mat")


def split_name(source: str) -> tuple[Path, str | None]:
    """FILE or FILE:NAME."""
    file, _, name = source.rpartition(":")
    if not Path(source).exists() and Path(file).is_file():
        return Path(file), name
    return Path(source), None


def read(source: str, role: str, decimal: str | None, rows: int | None = None) -> Matrix:
    """`role`, "phi" or "z", picks the variable of that name from a file that holds several.
    `rows` is how many are expected, if that is known."""
    path, name = split_name(source)
    with path.open("rb") as file:
        start = file.read(128)
    try:
        return _read(path, start, name, role, decimal, rows)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # the libraries' parsers raise all sorts for a damaged file
        raise ValueError(f"{path}: it seems damaged ({type(error).__name__}: {error})") from None


def _read(
    path: Path, start: bytes, name: str | None, role: str, decimal: str | None, rows: int | None
) -> Matrix:
    if not start:
        raise ValueError("the file is empty")
    if start.startswith(b"\x93NUMPY"):
        with path.open("rb") as file:
            _check_npy(file, role)
        return np.load(path, allow_pickle=False)
    if start.startswith(b"PK"):
        return _read_npz(path, name, role)
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("HDF5 files are not supported; in MATLAB, save with -v7")
    if start.startswith(b"MATLAB ") or (path.suffix.lower() == ".mat" and b"\0" in start):
        return _read_mat(path, name, role)
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise ValueError(f"it is not a real {path.suffix} file (pickles are never read)")

    opener: Any = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}.get(start[:2], open)
    with (opener if path.suffix.lower() in (".gz", ".bz2") else open)(path, "rb") as file:
        content = file.read(MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise ValueError(f"text is limited to {MAX_TEXT_BYTES >> 20} MiB; use .npy or .npz")
    text = delimited.decode(content)
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return _read_market(text, role)
    return delimited.parse(text, decimal, rows)


def _check_npy(file: IO[bytes], role: str) -> None:
    """Look at the header, before memory is spent on what it announces."""
    formats = np.lib.format
    first_version = formats.read_magic(file) == (1, 0)
    read_header = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never read; save a numeric array")
    check_size(role, shape[:2] if len(shape) > 1 else (), math.prod(shape))


def _read_npz(path: Path, name: str | None, role: str) -> Matrix:
    with zipfile.ZipFile(path) as archive:
        names = [member.removesuffix(".npy") for member in archive.namelist()]
        if names == archive.namelist():
            raise ValueError("it is not a NumPy archive; export a spreadsheet as CSV")
        is_sparse = {"format", "shape", "data"} <= set(names)
        chosen = names if is_sparse else [_choose(names, name, role)]
        for member in chosen:
            with archive.open(f"{member}.npy") as file:
                _check_npy(file, role)
    if is_sparse:
        return sparse.load_npz(path)
    with np.load(path, allow_pickle=False) as arrays:
        return arrays[chosen[0]]


def _read_mat(path: Path, name: str | None, role: str) -> Matrix:
    contents = {variable: (shape, kind) for variable, shape, kind in io.whosmat(path)}
    others = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
    chosen = _choose((v for v, (_, kind) in contents.items() if kind not in others), name, role)
    shape, kind = contents[chosen]
    check_size(role, shape, 0 if kind in ("sparse", "logical") else math.prod(shape))
    return io.loadmat(path, variable_names=[chosen])[chosen]


def _read_market(text: str, role: str) -> Matrix:
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    # SciPy would stop reading "1,5" at the comma, and return 1.
    if any("," in line or ";" in line for line in lines if not line.startswith("%")):
        raise ValueError("Matrix Market needs decimal points, and spaces between values")
    content = "\n".join([*lines, ""]).encode()
    rows, columns, entries, *_ = io.mminfo(BytesIO(content))
    check_size(role, (rows, columns), entries)
    return io.mmread(BytesIO(content))


def _choose(variables: Iterable[str], name: str | None, role: str) -> str:
    names = list(variables)
    if name is not None:
        matches = [name] * (name in names)
    else:
        matches = names if len(names) == 1 else [n for n in names if n.lower() == role]
    if len(matches) != 1:
        held = ", ".join(names) or "no numeric variable"
        raise ValueError(f"it holds {held}; write FILE:NAME to say which is {role}")
    return matches[0]
