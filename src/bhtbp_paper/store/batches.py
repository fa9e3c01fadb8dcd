"""The cache's two kinds of entry. docs/formats.md describes them.

A *batch* is a file of consecutive trials of one task. A *product* is a folder of files made from
batches: a summary, or a rendered figure. Both carry checksums, so damage never goes unnoticed.
"""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bhtbp_paper.files import checksum, temporary_beside, write_whole

FORMAT = 1
SEAL = "contents.json"
_BATCH_NAME = re.compile(r"(\d+)-(\d+)\.jsonl")

Record = dict[str, dict[str, Any]]  # one trial, by read-out


@dataclass(frozen=True)
class Batch:
    trials: range
    seconds: float  # of CPU time, for all its trials
    body: bytes  # a line of JSON for each trial


class TaskFolder:
    """The batches that one task has on disk, read and verified when this is created."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.batches: list[Batch] = []
        self.damaged: list[Path] = []
        for file in sorted(path.iterdir()) if path.is_dir() else []:
            if match := _BATCH_NAME.fullmatch(file.name):
                batch = self._read(file, range(int(match[1]), int(match[2]) + 1))
                if batch:
                    self.batches.append(batch)
                else:
                    self.damaged.append(file)

    def gaps(self, wanted: range) -> list[range]:
        """The runs of `wanted` trials that no sound batch holds."""
        gaps, start = [], wanted.start
        for held in sorted((batch.trials for batch in self.batches), key=lambda r: r.start):
            gaps.append(range(start, min(held.start, wanted.stop)))
            start = max(start, held.stop)
        return [gap for gap in [*gaps, range(start, wanted.stop)] if gap]

    def records(self) -> dict[int, Record]:
        return {
            trial: json.loads(line)
            for batch in self.batches
            for trial, line in zip(batch.trials, batch.body.splitlines(), strict=True)
        }

    def store(self, first: int, records: list[Record], seconds: float, spec: Any) -> None:
        last = first + len(records) - 1
        header = {"key": self.path.name, "first": first, "last": last, "seconds": seconds}
        lines = [json.dumps(line) + "\n" for line in (header | {"task": spec}, *records)]
        content = "".join(lines).encode()
        seal = json.dumps({"format": FORMAT, "sha256": checksum(content)}) + "\n"
        write_whole(self.path / f"{first}-{last}.jsonl", seal.encode() + content)

    def _read(self, file: Path, trials: range) -> Batch | None:
        seal, _, content = file.read_bytes().partition(b"\n")
        if _parsed(seal) != {"format": FORMAT, "sha256": checksum(content)}:
            return None
        line, _, body = content.partition(b"\n")
        header = json.loads(line)
        # A sound file under another's name is as wrong as a garbled one.
        in_place = (header["key"], header["first"], header["last"] + 1) == (
            self.path.name,
            trials.start,
            trials.stop,
        )
        return Batch(trials, header["seconds"], body) if in_place else None


@contextmanager
def new_product(path: Path) -> Iterator[Path]:
    """Yield a folder to fill, then seal it and move it to `path`."""
    folder = temporary_beside(path)
    folder.mkdir(parents=True)
    try:
        yield folder
        seal = {"format": FORMAT, "key": path.name, "files": _checksums(folder)}
        (folder / SEAL).write_text(json.dumps(seal, indent=1))
        shutil.rmtree(path, ignore_errors=True)
        folder.rename(path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def product_files(path: Path) -> dict[str, str] | None:
    """A product's files with their checksums, or None if it is absent or damaged."""
    if not (path / SEAL).is_file():
        return None
    files = _checksums(path)
    sound = _parsed((path / SEAL).read_bytes()) == {
        "format": FORMAT,
        "key": path.name,
        "files": files,
    }
    return files if sound else None


def _checksums(folder: Path) -> dict[str, str]:
    return {
        file.relative_to(folder).as_posix(): checksum(file.read_bytes())
        for file in sorted(folder.rglob("[!.]*"))
        if file.is_file() and file.name != SEAL
    }


def _parsed(text: bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return None
