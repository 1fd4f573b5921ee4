"""Using files safely: checked paths, one writer at a time, and a file that is the old content or the new."""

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
_LONGEST_SHOWN = 60
_PATH_FAULTS = {
    errno.ELOOP: "its symbolic links form a loop. Mend or remove them.",
    errno.ENAMETOOLONG: "the path is too long. Choose a shorter one.",
    errno.ENOTDIR: "it leads through a file as if that were a folder. Check the path.",
    errno.EACCES: "a folder on the way to it may not be read. Check the permissions.",
}


def checked_path(value: object, name: str = "path") -> Path:
    """A path from a user, with ~ expanded. It need not exist, but the system must be able to look it up.

    `name` says where it was given, such as "`data_dir`". Pass the text as it was typed: Path("") is the current folder.
    """
    if not isinstance(value, str | bytes | os.PathLike):
        raise UsageError(f"{name} must be a path, not {type(value).__name__}.")
    text = os.fsdecode(value)
    if not text.strip():
        raise UsageError(f"{name} is empty. Name a file or folder.")
    shown = os.fsencode(text).decode(errors="backslashreplace") if _is_encodable(text) else ascii(text)
    place = f"{name} {shown[:_LONGEST_SHOWN]}{'...' if len(shown) > _LONGEST_SHOWN else ''}"
    if "\0" in text:
        raise UsageError(f"{name} holds a null character, which no path can. Remove it.")
    if shown != text:
        raise UsageError(f"{place}: the path is not UTF-8 text. Rename the file or folder.")
    try:
        path = Path(text).expanduser()
    except RuntimeError:
        raise UsageError(
            f"{place}: there is no such home folder. Write the path in full, or start it with ./"
        ) from None
    try:
        path.stat()
    except FileNotFoundError:
        pass
    except OSError as error:
        cause = _PATH_FAULTS.get(error.errno or 0, f"{error.strerror}. Check the path.")
        raise UsageError(f"{place}: {cause}") from None
    return path


def _is_encodable(text: str) -> bool:
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return False
    return True


def is_held_open(error: OSError) -> bool:
    """Whether Windows reports a sharing or lock violation."""
    return getattr(error, "winerror", None) in (32, 33)


def write_failure(path: Path, error: OSError) -> GvcalError:
    """The error to raise when `path` could not be written."""
    cause = f"cannot write {path}: {error.strerror or error}."
    if is_held_open(error):
        return TryLaterError(f"{cause} Close it in the program that has it open, such as Excel, and run again.")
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
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    path = checked_path(path, "cannot write")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe, which must not be replaced
            path.write_bytes(content)
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise write_failure(path, error) from None


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    stem = path.name[:50]  # so that the draft's name is not too long where the file's is not
    for leftover in path.parent.glob(f".{glob.escape(stem)}.*.part"):  # of a killed run
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                leftover.unlink()
    draft = path.with_name(f".{stem}.{os.getpid()}.part")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        try:
            draft.replace(path)
        except PermissionError:  # the folder took the draft, so it is the file that is held
            raise TryLaterError(
                f"cannot replace {path}: another program, such as Excel, has it open, or it is protected. It is left "
                "as it was. Close it there and run again."
            ) from None
    finally:
        draft.unlink(missing_ok=True)
