"""What a user can say about a file, to settle what it leaves open."""

import codecs
from dataclasses import dataclass

from gvcal.errors import UsageError


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for the reader. Whatever is None is worked out from the file.

    Attributes:
        date_column, price_column: header names.
        date_format: "dmy", "mdy", "ymd", or a `strptime` pattern such as "%d/%m/%Y".
        decimal: "." or ",".
        encoding: a Python codec name.
        sheet: a workbook's sheet, by name or by number from 1.
        adjusted: take adjusted closes in place of closes.
        own_file: gvcal wrote it, so every header is an asset, even LOW or OPEN.
    """

    date_column: str | None = None
    price_column: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    adjusted: bool = False
    own_file: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.date_format not in (None, "dmy", "mdy", "ymd") and "%" not in str(self.date_format):
            raise UsageError(
                f"--date-format must be dmy, mdy, ymd or a pattern such as %d/%m/%Y, not {self.date_format!r}."
            )
        try:
            if self.encoding:
                "a".encode(codecs.lookup(self.encoding).name)
        except LookupError:
            raise UsageError(f"--encoding {self.encoding} is unknown. Try utf-8, utf-16, cp1252 or cp1250.") from None
