"""The report: the book, the strikes and the fits' errors, with the t-tables folded away below."""

from collections.abc import Sequence

from gvcal.calibration.result import OPTIONS, Fit
from gvcal.errors import listing
from gvcal.reporting import book, findings, fits
from gvcal.reporting.document import Beside, Block, Fold, Gallery, Heading, Text
from gvcal.reporting.figures import closes as closes_figures
from gvcal.reporting.figures import fits as fit_figures
from gvcal.reporting.figures import strikes as strike_figures
from gvcal.reporting.overview import Overview

_MOST_OPEN_WARNINGS = 2


def document(overview: Overview) -> list[Block]:
    blocks: list[Block] = [Heading("Joint variance report", 1)]
    if overview.fits and not any(remark.kind == "body" for remark in overview.remarks):  # else that credits the data
        blocks.append(Text(findings.data_used(overview.fits)))
    blocks += overview.remarks
    if overview.book:
        blocks += book.blocks(overview.book)
    blocks += _strikes(overview)
    if overview.fits:
        sentences = [Text(sentence, "finding") for sentence in findings.what_the_fits_explain(overview.fits)]
        blocks += [Heading("How well the models fit"), *sentences, fits.errors_table(overview.fits)]
    for basket, group in fits.by_basket(fits.without_repeats(overview.fits)).items():
        blocks.append(Fold(f"{listing(basket, 6)}: figures and t-tables", _details(group, overview)))
    return blocks


def _strikes(overview: Overview) -> list[Block]:
    attention, leads = overview.attention, overview.leads
    shown, folded = attention[:_MOST_OPEN_WARNINGS], attention[_MOST_OPEN_WARNINGS:]
    more = [Fold(f"More warnings ({len(folded)})", folded)] if folded else []
    if not leads:
        return [*shown, *more]
    reason = findings.why_this_model([quotes[0] for quotes in leads.values()])
    table: list[Block] = [overview.strikes_table(), Text(overview.legend, "note"), Text(reason, "finding")]
    chart = strike_figures.outlook(leads, overview.fits)
    return [Heading("Fair strikes"), *shown, Beside(table, [Gallery([chart])]), *more]


def _details(group: Sequence[Fit], overview: Overview) -> list[Block]:
    blocks: list[Block] = []
    if on_closes := [fit for fit in group if fit.closes is not None]:
        newest = max(on_closes, key=lambda fit: fit.date)
        blocks.append(Gallery([*fit_figures.fitted(on_closes), *closes_figures.of_closes(newest.closes)]))
    if quotes := [quote for quote in overview.quotes if quote.recommended and quote.basket == group[0].basket]:
        notes = dict.fromkeys(note for quote in quotes for note in quote.notes)
        blocks += [Heading("Notes on the strikes", 3), *(Text(note, "note") for note in notes)] if notes else []
    for fit in group:
        blocks += fits.blocks(fit)
        if fit.method == OPTIONS:
            blocks.append(Gallery(fit_figures.smiles(fit)))
    lines = [overview.history(fit) for fit in group] if overview.history else []
    if moved := [fit_figures.history(line) for line in lines if len(line) > 1]:
        blocks += [Heading("History", 3), Gallery(moved)]
    return blocks
