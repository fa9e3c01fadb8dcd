"""A text file in blocks of whole lines, so that a long one is never held, or read, in full."""

import codecs
import io
from collections.abc import Iterator
from typing import IO, NamedTuple

MAX_BYTES = 2**28
_FIRST_BLOCK, _BLOCK = 2**14, 2**18  # characters
_INVISIBLE = {"\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": "", "\f": " "}


class Line(NamedTuple):
    number: int
    text: str


class Block(NamedTuple):
    first_line: int
    text: str  # it ends with a line break

    def lines(self) -> Iterator[Line]:
        return (Line(*pair) for pair in enumerate(self.text.split("\n")[:-1], self.first_line))


def blocks(file: IO[bytes], start: bytes) -> Iterator[Block]:
    """`start` is the file's first bytes, and the file is at its beginning."""
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    reader = io.TextIOWrapper(file, "utf-16" if is_wide else "utf-8", "surrogateescape")
    line, room, size = 1, MAX_BYTES, _FIRST_BLOCK
    while text := reader.read(size):
        text += reader.readline(room)
        if (room := room - len(text)) < 0:
            raise ValueError(f"text is limited to {MAX_BYTES >> 20} MiB; use .npy or .npz")
        if "\0" in text:
            raise ValueError("it is neither text nor a .npy, .npz or .mat file")
        text = _cleaned(text)
        yield Block(line, text if text.endswith("\n") else text + "\n")
        line, size = line + text.count("\n"), min(8 * size, _BLOCK)


def _cleaned(text: str) -> str:
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:  # only labels hold such letters, so a wrong guess harms no value
            raw = text.encode(errors="surrogateescape").removeprefix(codecs.BOM_UTF8)
            text = raw.decode("cp1252", errors="replace")
    for character, replacement in _INVISIBLE.items():
        if character in text:  # far quicker than a replacement that finds nothing
            text = text.replace(character, replacement)
    return text
