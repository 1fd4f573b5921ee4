"""Quotes as JSON, CSV and a document. The keys are a contract with outside scripts."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from gvcal.pricing.engines.formulas import SETTLED
from gvcal.reporting.document import Block, Gallery, Heading, Text
from gvcal.reporting.figures import strikes as strike_figures
from gvcal.reporting.overview import source_title
from gvcal.reporting.quote import Quote, heading, notes_of, tables
from gvcal.tabular import Table, number, percent

Sheet = Sequence[Quote]


def record(sheets: Sequence[Sheet]) -> dict[str, Any]:
    return {"quotes": [asdict(quote) for sheet in sheets for quote in sheet]}


def rows(sheets: Sequence[Sheet]) -> Iterator[dict[str, Any]]:
    return (quote.flat() for sheet in sheets for quote in sheet)


def document(sheets: Sequence[Sheet]) -> list[Block]:
    """Each basket's leading quotes in full, under their warnings, and then the other models' strikes."""
    by_basket: dict[frozenset[str], list[Sheet]] = {}
    for sheet in sorted(sheets, key=lambda sheet: not sheet[0].recommended):
        by_basket.setdefault(frozenset(sheet[0].basket), []).append(sheet)
    leads = [quote for lead, *_ in by_basket.values() for quote in lead]
    shared = [note for note in notes_of(leads) if all(note in notes_of(own[0]) for own in by_basket.values())]

    blocks: list[Block] = []
    for lead, *others in by_basket.values():
        blocks += _lead(lead)
        blocks += _cross_checks(lead, others)
        if len(lead) > 1:
            blocks.append(Gallery([strike_figures.term_structure([lead, *others])]))
        blocks += [Text(note, "note") for note in notes_of(lead) if note not in shared]
    return [*blocks, *([Heading("Notes")] if len(by_basket) > 1 else []), *(Text(note, "note") for note in shared)]


def _warnings(quotes: Sheet) -> list[str]:
    return list(dict.fromkeys(warning for quote in quotes for warning in quote.warnings))


def _lead(quotes: Sheet) -> list[Block]:
    title, source = heading(quotes)
    label = f"{' '.join(quotes[0].basket[:4])} {quotes[0].contract}"
    return [
        Heading(title),
        Text(source),
        *(Text(warning, "warning") for warning in _warnings(quotes)),
        *(table.titled(f"{title}. {table.caption}", f"{label} {table.label}") for table in tables(quotes)),
    ]


def _cross_checks(lead: Sheet, others: Sequence[Sheet]) -> list[Block]:
    if not others or all(quote.engine == SETTLED for quote in lead):
        return []
    warnings = [
        Text(f"{source_title(sheet[0])}: {warning}", "warning")
        for sheet in others
        for warning in _warnings(sheet)
        if warning not in _warnings(lead)
    ]
    table = Table.of(
        {
            "cross-check": source_title(quote) + (f", fit {quote.fit}" if quote.fit else ""),
            "as of": "" if quote.date == lead[0].date else quote.date or "",
            "term": quote.maturity,
            "fair strike": number(quote.fair_strike),
            "vol": percent(quote.volatility_per_asset),
            "value": number(quote.value, 5),
        }
        for sheet in others
        for quote in sheet
    )
    label = f"{' '.join(lead[0].basket[:4])} cross-check"
    return [*warnings, table.titled("The same swap under other fits.", label)]
