"""A table of text cells, and how numbers are written in one."""

import csv
import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

#: Columns that text for people must fit.
WIDTH = 80


@dataclass(frozen=True)
class Table:
    """`align` has a letter per column: "l" for left, "r" for right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, str]]) -> "Table":
        """From rows of cells by column name. Empty columns are dropped, and all but the first are set right."""
        given = list(rows)
        header = [
            name for name in dict.fromkeys(name for row in given for name in row) if any(row.get(name) for row in given)
        ]
        return cls(header, [[row.get(name, "") for name in header] for row in given], "l" + "r" * (len(header) - 1))

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(len(line[column]) for line in lines) for column in range(len(self.header))]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(
            "  ".join(
                cell.ljust(width) if side == "l" else cell.rjust(width)
                for cell, width, side in zip(line, widths, self.align, strict=True)
                if width
            ).rstrip()
            for line in lines
        )

    def as_html(self, caption: str = "", notes: Iterable[str] = ()) -> str:
        """The table for a notebook, with `notes` under it."""
        sides = ["left" if side == "l" else "right" for side in self.align]

        def line(cells: Sequence[str], tag: str) -> str:
            pairs = zip(cells, sides, strict=True)
            inner = "".join(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for cell, side in pairs)
            return f"<tr>{inner}</tr>"

        title = f"<caption>{escape(caption)}</caption>" if caption else ""
        body = "".join(line(row, "td") for row in self.rows)
        table = f"<table>{title}<thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
        return table + "".join(f"<p>{escape(note)}</p>" for note in notes)


def paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False) for text in texts)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV, with numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return repr(float(value)) if math.isfinite(value) else ""
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant digits; nothing for a value that does not exist."""
    if value is None or not math.isfinite(value):
        return ""
    return f"{value + 0.0:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def fixed(value: float | None, decimals: int) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:z.{decimals}f}"


def percent(value: float | None, decimals: int = 1) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:z,.{decimals}%}"


def p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else fixed(value, 3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
