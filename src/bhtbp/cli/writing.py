"""Write files so that an existing one is replaced whole or not at all."""

import errno
import os
import shutil
import stat
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path


def check_destination(path: Path, formats: Sequence[str], inputs: Iterable[Path]) -> None:
    """Called before the work, so that a typing error does not waste it."""
    if path.suffix.lower() not in formats:
        raise ValueError(f"{path} must end in {', '.join(formats[:-1])} or {formats[-1]}")
    folder = Path(os.path.realpath(path)).parent
    try:
        mode = path.stat().st_mode  # a loop of links raises its own OSError
    except FileNotFoundError:
        mode = None
    if not folder.is_dir():
        raise ValueError(f"the folder of {path} does not exist")
    if mode is not None:
        if not stat.S_ISREG(mode):
            raise ValueError(f"{path} is {'a folder' if stat.S_ISDIR(mode) else 'no plain file'}")
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise ValueError(f"{path} is also an input; choose another name")
        # Renaming would replace it all the same, and root may write to anything.
        if not (mode & 0o222 and os.access(path, os.W_OK)):
            raise ValueError(f"{path} is read-only; choose another name, or make it writable")
    if not os.access(folder, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(folder))


def write_all(contents: Mapping[Path, bytes]) -> None:
    """No file is replaced until all have been written in full."""
    targets = {path.resolve(): content for path, content in contents.items()}  # follow links
    drafts = {path: path.with_name(f".bhtbp-{os.urandom(6).hex()}.tmp") for path in targets}
    try:
        for path, draft in drafts.items():
            try:
                draft.write_bytes(targets[path])
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
