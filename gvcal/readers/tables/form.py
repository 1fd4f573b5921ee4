"""What a user can say about a file, to settle what it leaves open."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict, TypeVar

from gvcal.errors import DataError, UsageError

_Named = TypeVar("_Named")
_Read = TypeVar("_Read")


@dataclass(frozen=True)
class FileForm:
    """Overrides for the reader. Whatever is None is worked out from the file.

    Attributes:
        date_column, price_column, symbol_column: header names; the last two may be numbers from 1.
        date_format: "dmy", "mdy", "ymd", or a `strptime` pattern such as "%d/%m/%Y".
        decimal: "." or ",".
        encoding: a Python codec name.
        sheet: one or several of a workbook's sheets, by name or by number from 1.
        adjusted: take adjusted closes in place of closes.
        own_file: gvcal wrote it, so every header is an asset, even LOW or OPEN.
        date_shift: days from a row's stamp to the day of its close: 1 for bars that open the evening before, -1 for
            snapshots at midnight, 0 to take the dates as they stand.
    """

    date_column: str | None = None
    price_column: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | Sequence[str | int] | None = None
    adjusted: bool = False
    own_file: bool = False
    symbol_column: str | None = None
    date_shift: int | None = None

    @property
    def sheets(self) -> tuple[str, ...]:
        several = [self.sheet] if isinstance(self.sheet, str | int) else self.sheet or ()
        return tuple(str(sheet) for sheet in several if sheet != "")

    def __post_init__(self) -> None:
        for name in ("date_column", "price_column", "symbol_column", "date_format", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise UsageError(f"{name} must be text, not {value!r}. Put it in quotes.")
        if not isinstance(self.sheet, str | int | Sequence | None):
            raise UsageError(f"sheet must be a name, a number or a list of them, not {self.sheet!r}.")
        if self.date_shift not in (None, -1, 0, 1):
            raise UsageError(f"`date_shift` must be -1, 0 or 1, not {self.date_shift!r}.")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"`decimal` must be '.' or ',', not {self.decimal!r}.")
        if self.date_format not in (None, "dmy", "mdy", "ymd") and "%" not in str(self.date_format):
            raise UsageError(
                f"`date_format` must be dmy, mdy, ymd or a pattern such as %d/%m/%Y, not {self.date_format!r}."
            )
        try:
            if self.encoding:
                "a".encode(codecs.lookup(self.encoding).name)
        except (LookupError, ValueError):
            raise UsageError(f"`encoding` {self.encoding} is unknown. Try utf-8, utf-16, cp1252 or cp1250.") from None


class FormKeywords(TypedDict, total=False):
    """The fields of `FileForm` that a user may give."""

    date_column: str | None
    price_column: str | None
    symbol_column: str | None
    date_format: str | None
    date_shift: int | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | Sequence[str | int] | None
    adjusted: bool


def read_beside_prices(reader: Callable[[_Named, FileForm], _Read], path: _Named, form: FileForm | None) -> _Read:
    """`form` is that of the price files. It is tried only where the file cannot be read without it."""
    try:
        return reader(path, FileForm())
    except (DataError, UsageError):
        if form is None:
            raise
        spelling = FileForm(date_format=form.date_format, decimal=form.decimal, encoding=form.encoding)
        return reader(path, replace(spelling, date_shift=form.date_shift))
