"""An artifact is a cached folder made from batches: a summary, or a figure's drawings."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bhtbp_paper.base.errors import UserError
from bhtbp_paper.base.files import checksum, draft_beside, parsed
from bhtbp_paper.store.layout import CACHE_FORMAT

CONTENTS = "contents.json"


@contextmanager
def create(path: Path) -> Iterator[Path]:
    """Yield a folder to fill, then list its checksums and move it to `path`."""
    folder = draft_beside(path)
    folder.mkdir(parents=True)
    try:
        yield folder
        contents = {"format": CACHE_FORMAT, "key": path.name, "files": checksums(folder)}
        (folder / CONTENTS).write_text(json.dumps(contents, indent=1))
        shutil.rmtree(path, ignore_errors=True)
        folder.rename(path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def listed(path: Path) -> dict[str, str] | None:
    """The files and checksums that an artifact was made with, or None if `path` is not one."""
    contents = parsed((path / CONTENTS).read_bytes()) if (path / CONTENTS).is_file() else None
    if not isinstance(contents, dict) or not isinstance(files := contents.get("files"), dict):
        return None
    return files if contents == {"format": CACHE_FORMAT, "key": path.name, "files": files} else None


def is_sound(path: Path) -> bool:
    files = listed(path)
    return files is not None and files == checksums(path)


def read(path: Path) -> dict[str, bytes]:
    files = files_in(path)
    if listed(path) != {name: checksum(content) for name, content in files.items()}:
        raise UserError(f"{path} is damaged; run the same command again to rebuild it")
    return files


def files_in(folder: Path) -> dict[str, bytes]:
    return {
        file.relative_to(folder).as_posix(): file.read_bytes()
        for file in sorted(folder.rglob("[!.]*"))
        if file.is_file() and file.name != CONTENTS
    }


def checksums(folder: Path) -> dict[str, str]:
    return {name: checksum(content) for name, content in files_in(folder).items()}
