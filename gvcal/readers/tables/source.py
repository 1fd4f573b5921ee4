"""The bytes of a file or of standard input, unpacked within limits and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from gvcal.atomic import is_held_open
from gvcal.errors import DataError, UsageError, listing
from gvcal.market import vocabulary

MAX_BYTES = 4 * 2**30
MAX_ROWS = 100_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 500_000_000
_BLOCK = 2**22  # also the longest line that is sure to be accepted

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "gb18030", "cp932", "cp950", "cp949")


def check_limit(name: str, amount: int, limit: int, unit: str) -> None:
    """Refuse a file that has more than `limit` of something."""
    if amount > limit:
        raise DataError(f"{name} is beyond the limit of {limit:,} {unit}. Export only the assets and dates you need.")


def read_bytes(path: Path, name: str) -> bytes:
    """The unpacked content of `path`, or of standard input if it is "-"."""
    try:
        if str(path) == "-":
            if sys.stdin is None:
                raise UsageError("standard input is closed. Name a file in place of -.")
            data = _standard_input(sys.stdin.buffer)
        else:
            check_limit(name, path.stat().st_size, MAX_BYTES, "bytes")
            with path.open("rb") as stream:
                data = stream.read() if path.is_file() else _read_stream(stream, name)
    except FileNotFoundError:
        raise UsageError(f"{name}: no such file. Check the path.") from None
    except OSError as error:
        may_be_open = is_held_open(error) or (sys.platform == "win32" and isinstance(error, PermissionError))
        cure = (
            "Close it in any program that has it open, such as Excel."
            if may_be_open
            else "Check the path and its permissions."
        )
        raise UsageError(f"{name} cannot be read: {error.strerror}. {cure}") from None
    try:
        return _unpack(data, name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise DataError(f"{name} cannot be unpacked ({error}). Download or compress it again.") from None


@lru_cache(maxsize=1)
def _standard_input(stream: IO[bytes]) -> bytes:
    """It can be read only once, and a reader may try twice."""
    return _read_stream(stream, "standard input")


def _read_stream(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        check_limit(name, content.tell(), MAX_BYTES, "bytes")
    return content.getvalue()


def _unpack(data: bytes, name: str) -> bytes:
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [item for item in archive.infolist() if not item.is_dir() and "__MACOSX" not in item.filename]
        check_limit(name, sum(item.file_size for item in members), MAX_BYTES, "bytes when unpacked")
        return archive.read(members[0]) if len(members) == 1 else data
    for magic, unpacker in _UNPACKERS.items():
        if data.startswith(magic):
            _measure(unpacker(io.BytesIO(data)), name)
            return bytes(unpacker(io.BytesIO(data)).read())
    return data


def _measure(stream: IO[bytes], name: str) -> None:
    """Run through a packed stream without keeping it, so that a refusal costs no memory."""
    size = rows = 0
    while block := stream.read(_BLOCK):
        size += len(block)
        ends = block.count(b"\n") or block.count(b"\r")
        rows += ends
        check_limit(name, size, MAX_BYTES, "bytes when unpacked")
        check_limit(name, rows, MAX_ROWS, "rows")
        if not ends:
            check_limit(name, len(block), _BLOCK - 1, "bytes in a row")


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """`data` as UTF-8 without a mark, and the encoding that it was in."""
    encoding = encoding or _encoding_of(data)
    if encoding == "utf-8" and data.isascii():
        return data, encoding
    try:
        return data.decode(encoding).replace("\ufeff", "").encode(), encoding
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"{name}, row {row}: this is not {encoding} text. Name its encoding with `encoding`.") from None


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return max(CODE_PAGES, key=lambda page: _plausibility(head.decode(page, "replace")))
    return "utf-8"


def _plausibility(text: str) -> tuple[int, bool]:
    """The known words in it, and then whether every byte had a meaning."""
    words = {vocabulary.plain(word) for word in re.findall(r"\w+", text)}
    return len(words & vocabulary.KNOWN) + len(words & vocabulary.MONTHS.keys()), "\ufffd" not in text[:-1]


def guessed_names(file: str, names: Iterable[str], cure: str) -> list[str]:
    """For a file in one of the CODE_PAGES, a warning if another would spell any of the `names` otherwise."""
    guessed = listing(dict.fromkeys(name for name in names if not name.isascii()))
    return [f"{file} does not mark its encoding. If {guessed} looks wrong, {cure}."] if guessed else []


def is_guessed(path: Path) -> bool:
    """Whether the encoding of a small text file is a guess."""
    return _encoding_of(read_bytes(path, str(path))) in CODE_PAGES


def read_text(path: Path) -> str:
    """A small text file in any encoding that `to_utf8` knows, with "\\n" for line ends."""
    data, _ = to_utf8(read_bytes(path, str(path)), str(path))
    return re.sub(r"\r+\n?", "\n", data.decode())
