"""Open a user's file or pipe, and hand it to the reader of the format that its contents show."""

import bz2
import gzip
import io
import itertools
import lzma
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from scipy import sparse

from bhtbp.cli.readers import alist, market, matlab, matlab_hdf5, numpy_files, octave, text
from bhtbp.cli.readers.delimited import parsing
from bhtbp.cli.readers.table import Table, Wanted
from bhtbp.validation import check_indices

TextReader = Callable[[Iterator[text.Block], Wanted], Table]

STANDARD_INPUT = Path("-")
_MAX_PIPED_BYTES = 2**32
_COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def split_name(source: str) -> tuple[Path, str | None]:
    """FILE or FILE:NAME. Either may hold a colon."""
    if not os.path.lexists(source):
        for colon in reversed([k for k, character in enumerate(source) if character == ":"]):
            if Path(source[:colon]) == STANDARD_INPUT or os.path.lexists(source[:colon]):
                return Path(source[:colon]), source[colon + 1 :]
    return Path(source), None


def read(source: str, wanted: Wanted, text_reader: TextReader | None = None) -> Table:
    """`text_reader` takes the place of the reader for tables."""
    path, name = split_name(source)
    wanted = replace(wanted, name=name)
    with _opened(path) as file:
        try:
            table = _read(file, path.name.lower(), wanted, text_reader)
            if sparse.issparse(table.values):
                check_indices(wanted.role, table.values)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        except (MemoryError, ModuleNotFoundError):
            raise
        except Exception as error:  # the libraries' parsers raise all sorts for a damaged file
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"{path}: it seems damaged ({cause})") from None
    return replace(table, notes=[f"{path}: {note}" for note in table.notes])


def _opened(path: Path) -> AbstractContextManager[IO[bytes]]:
    return nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb")


def _read(file: IO[bytes], name: str, wanted: Wanted, text_reader: TextReader | None) -> Table:
    start, file = _peeked(file, file.seekable())
    for magic, decompress in _COMPRESSIONS.items():
        if re.match(magic, start):
            start, file = _peeked(decompress(file), can_seek=False)
            name = re.sub(r"\.(gz|bz2|xz)$", "", name)
            break
    if not start:
        raise ValueError("the file is empty")
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(_seekable(file), wanted)
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        return numpy_files.read_npz(_seekable(file), wanted)
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return matlab_hdf5.read(_seekable(file), wanted, has_header=start.startswith(b"MATLAB"))
    if start.startswith(b"Octave-1-"):
        raise ValueError("it is in Octave's own binary format; save it with -v7 or -text")
    has_marker = start[124:128] in (b"\0\1IM", b"\1\0MI")
    is_version_4 = name.endswith(".mat") and b"\0\0" in start
    if has_marker or is_version_4 or start.startswith(b"MATLAB 5.0 MAT-file"):
        return matlab.read(_seekable(file), wanted)
    if name.endswith((".npy", ".npz")) or start.startswith((b"\x80\4", b"\x80\5")):
        raise ValueError("it is not a real NumPy file (pickles are never read)")

    blocks = text.blocks(file, start)
    first = next(blocks, text.Block(1, ""))
    reader = _text_reader(first.text, name) or text_reader
    return (reader or parsing.reader_for(name))(itertools.chain([first], blocks), wanted)


def _text_reader(start: str, name: str) -> TextReader | None:
    if market.recognises(start):
        return market.read
    if octave.recognises(start):
        return octave.read
    return alist.read if name.endswith(".alist") or alist.recognises(start) else None


def _peeked(file: IO[bytes], can_seek: bool) -> tuple[bytes, IO[bytes]]:
    start = file.read(128)
    if can_seek:
        file.seek(-len(start), os.SEEK_CUR)
        return start, file
    return start, io.BufferedReader(_Replayed(start, file))


class _Replayed(io.RawIOBase):
    """A pipe, from before the bytes that were looked at."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._rest = start, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._start[: len(buffer)] or self._rest.read(len(buffer))
        self._start, buffer[: len(piece)] = self._start[len(piece) :], piece
        return len(piece)


def _seekable(file: IO[bytes]) -> IO[bytes]:
    if file.seekable():
        return file
    copy = io.BytesIO()
    while piece := file.read(2**24):
        if copy.write(piece) and copy.tell() > _MAX_PIPED_BYTES:
            raise ValueError(
                f"a pipe or compressed file is limited to {_MAX_PIPED_BYTES >> 30} GiB"
            )
    copy.seek(0)
    return copy
