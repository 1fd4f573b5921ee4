"""A table of text cells, and how numbers are written in one."""

import csv
import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape

#: Columns that text for people must fit.
WIDTH = 80
_GAP = "  "
_WRAPPED_CELL = 24  # the width to which words in a crowded table are wrapped


@dataclass(frozen=True)
class Table:
    """Rows of cells under a header. A row of one cell is a title for the rows that follow it.

    Attributes:
        align: a letter per column, "l" for left and "r" for right. The "l" columns in front name each row.
        caption, label: what a page or a thesis calls the table, and the name to refer to it by.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    caption: str = ""
    label: str = ""

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, str] | str]) -> "Table":
        """From titles, and rows of cells by column name. Empty columns are dropped; all but the first are set right."""
        given = list(rows)
        full = [row for row in given if not isinstance(row, str)]
        names = dict.fromkeys(name for row in full for name in row)
        header = [name for name in names if any(row.get(name) for row in full)]
        cells = [[row] if isinstance(row, str) else [row.get(name, "") for name in header] for row in given]
        return cls(header, cells, "l" + "r" * (len(header) - 1))

    def titled(self, caption: str, label: str = "") -> "Table":
        return replace(self, caption=caption, label=label)

    def is_title(self, row: Sequence[str]) -> bool:
        return len(row) < len(self.header)

    def __str__(self) -> str:
        """Within WIDTH columns: headers wrap, then long cells, and at last the table is cut into stacked parts."""
        widths = self._widths()
        return "\n\n".join(self._part(columns, widths) for columns in self._parts(widths))

    def _widths(self) -> list[int]:
        full = [row for row in self.rows if not self.is_title(row)]
        columns = [[row[at] for row in full] for at in range(len(self.header))]
        cells = [max(map(len, column), default=0) for column in columns]
        natural = [max(len(name), width) for name, width in zip(self.header, cells, strict=True)]
        if _span(natural) <= WIDTH:
            return natural
        words = [_longest_word([name]) for name in self.header]
        headers_wrapped = list(map(max, words, cells))
        if _span(headers_wrapped) <= WIDTH:
            return headers_wrapped
        return [
            min(width, max(_WRAPPED_CELL, _longest_word(column)), WIDTH // 2 - len(_GAP))
            for width, column in zip(headers_wrapped, columns, strict=True)
        ]

    def _parts(self, widths: Sequence[int]) -> list[list[int]]:
        """The columns of each part. Every part begins with those that name the rows."""
        keys = list(range(max(1, len(self.align) - len(self.align.lstrip("l")))))
        while len(keys) > 1 and _span([widths[at] for at in keys]) + len(_GAP) + max(widths) > WIDTH:
            keys.pop()
        parts = [list(keys)]
        for column in range(len(keys), len(widths)):
            if _span([widths[at] for at in (*parts[-1], column)]) > WIDTH:
                parts.append(list(keys))
            parts[-1].append(column)
        return [[at for at in part if at < len(widths) and widths[at]] for part in parts]

    def _part(self, columns: Sequence[int], widths: Sequence[int]) -> str:
        def lines(row: Sequence[str], from_below: bool = False) -> list[str]:
            cells = [_wrapped(row[at], widths[at]) for at in columns]
            height = max(map(len, cells), default=0)
            padded = []
            for at, cell in zip(columns, cells, strict=True):
                blank = [""] * (height - len(cell))
                justify = str.ljust if self.align[at] == "l" else str.rjust
                padded.append([justify(line, widths[at]) for line in (blank + cell if from_below else cell + blank)])
            return [_GAP.join(line).rstrip() for line in zip(*padded, strict=True)]

        text = [*lines(self.header, from_below=True), *lines(["-" * width for width in widths])]
        for row in self.rows:
            text += _wrapped(row[0], WIDTH) if self.is_title(row) else lines(row)
        return "\n".join(text)

    def as_html(self, caption: str = "", notes: Iterable[str] = ()) -> str:
        """The table for a notebook, with `notes` under it."""
        sides = ["left" if side == "l" else "right" for side in self.align]

        def line(cells: Sequence[str], tag: str) -> str:
            if self.is_title(cells):
                return f'<tr><th colspan="{len(sides)}" style="text-align:left">{escape(cells[0])}</th></tr>'
            pairs = zip(cells, sides, strict=True)
            inner = "".join(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for cell, side in pairs)
            return f"<tr>{inner}</tr>"

        caption = caption or self.caption
        title = f"<caption>{escape(caption)}</caption>" if caption else ""
        body = "".join(line(row, "td") for row in self.rows)
        table = f"<table>{title}<thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
        return table + "".join(f"<p>{escape(note)}</p>" for note in notes)


def _span(widths: Sequence[int]) -> int:
    """The length of a line of such columns. One without width takes no room."""
    return sum(width + len(_GAP) for width in widths if width) - len(_GAP)


def _longest_word(texts: Iterable[str]) -> int:
    return max((len(word) for text in texts for word in text.split()), default=0)


def _wrapped(text: str, width: int) -> list[str]:
    return [text] if len(text) <= width else textwrap.wrap(text, width, break_on_hyphens=False)


def paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False) for text in texts)


def spread(mappings: Mapping[str, Mapping[str, float] | None]) -> dict[str, float]:
    """Mappings as the cells of a row, under names such as vega_KO."""
    return {f"{kind}_{name}": value for kind, values in mappings.items() for name, value in (values or {}).items()}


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
