"""What `run` and `demo` print: the book, the strikes, the fits' errors and what needs attention."""

from gvcal.reporting import fits
from gvcal.reporting.document import Block, Heading, Text
from gvcal.reporting.overview import Overview
from gvcal.tabular import counted

_MOST_WARNINGS = 4
_ON_ERRORS = "A few spikes decide these errors. To rank strikes, use gvcal backtest."


def document(overview: Overview) -> list[Block]:
    blocks = leading(overview)
    if overview.fits:
        blocks += [Heading("Errors of the fits, in sample"), fits.errors_table(overview.fits), Text(_ON_ERRORS, "note")]
    return blocks


def leading(overview: Overview) -> list[Block]:
    """All but the fits."""
    blocks: list[Block] = list(overview.remarks)
    if book := overview.book:
        blocks += [Heading(book.title), *(Text(text, "warning") for text in book.warnings)]
        blocks += [table for table in (book.reconciliation_table(), book.values_table()) if table.rows]
    if overview.leads:
        blocks += [Heading("Fair strikes"), overview.strikes_table(), Text(overview.legend, "note")]
    if attention := overview.attention:
        blocks += [Heading("Needs attention"), *attention[:_MOST_WARNINGS]]
        if len(attention) > _MOST_WARNINGS:
            blocks.append(Text(f"The page has {counted(len(attention) - _MOST_WARNINGS, 'more warning')}."))
    return blocks
