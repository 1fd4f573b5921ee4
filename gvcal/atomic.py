"""Writing safely: one writer at a time, and a file that is the old content or the new, never a part."""

import errno
import glob
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gvcal.errors import GvcalError, TryLaterError, UsageError

_ABANDONED_AFTER_SECONDS = 3600
LOCK_WAIT_SECONDS = 10


def write_failure(path: Path, error: OSError) -> GvcalError:
    """The error to raise when `path` could not be written."""
    cause = f"cannot write {path}: {error.strerror or error}."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
        return TryLaterError(f"{cause} What was stored before is intact. Free some space and run again.")
    return UsageError(f"{cause} Choose a place that you can write to.")


@contextmanager
def exclusive(lock_file: Path) -> Iterator[None]:
    """Hold a lock that the system releases when its process ends, however that happens."""
    from filelock import FileLock, Timeout

    try:
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        held = FileLock(lock_file).acquire(timeout=LOCK_WAIT_SECONDS)
    except Timeout:
        raise TryLaterError(f"another gvcal run holds the lock {lock_file}. Try again when it has finished.") from None
    except OSError as error:
        raise write_failure(lock_file.parent, error) from None
    with held:
        yield


def write_text(path: Path, text: str) -> None:
    """Replace `path` with `text` in one step, making its folder if need be."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe, which must not be replaced
            path.write_text(text, encoding="utf-8")
        else:
            _replace(path.resolve(), text.encode())
    except OSError as error:
        raise write_failure(path, error) from None


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.*.part"):  # of a killed run
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                leftover.unlink()
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
