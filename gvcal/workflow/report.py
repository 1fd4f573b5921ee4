"""Stored fits with their strikes: what `gvcal report` and the page show."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Unpack

from gvcal.atomic import checked_path, write_text
from gvcal.book.book import Book
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.errors import UsageError, unknown
from gvcal.market.baskets import folded
from gvcal.reporting import fits as fit_report
from gvcal.reporting import page, summary
from gvcal.reporting.document import Text
from gvcal.reporting.overview import MATURITIES, Overview
from gvcal.reporting.quote import Quote
from gvcal.reporting.render import render, save_figures
from gvcal.store.database import Store
from gvcal.tabular import counted
from gvcal.workflow import data, untyped
from gvcal.workflow.book import stored_book
from gvcal.workflow.choice import Chooser
from gvcal.workflow.fits import FitFilter, nothing_stored
from gvcal.workflow.keywords import StudyKeywords
from gvcal.workflow.log import Log
from gvcal.workflow.outputs import DOCUMENT_FORMATS, format_of, refuse_overwriting
from gvcal.workflow.price import Quoting
from gvcal.workflow.request import Request
from gvcal.workflow.sources import Source
from gvcal.workflow.study import Study

_CHARTED_FITS = 30  # so that a night's work does not grow with the history
_RANGE_PATHS = 2000  # enough for ranges in whole points of volatility


def stored_fits(study: Study, wanted: FitFilter) -> list[Fit]:
    """The latest of each basket, model and method; under a configuration, the latest of its own."""
    chooser = Chooser(study)
    candidates = [chooser.store.get(number) for number in wanted.numbers]
    if not candidates and study.configured is not None:
        own = [fit for fit in chooser.stored if fit.method != OPTIONS and untyped.is_of_study(study, fit)]
        newest = {(fit.basket, fit.model, fit.method): fit for fit in sorted(own, key=lambda fit: fit.date)}
        if any(map(wanted.admits, own)):
            of_options = [fit for fit in chooser.stored if fit.method == OPTIONS]
            candidates = sorted([*newest.values(), *of_options], key=lambda fit: fit.id or 0)
    candidates = candidates or chooser.store.latest()
    if not (fits := list(filter(wanted.admits, candidates))):
        raise nothing_stored(chooser.store, candidates)
    return fits


def _line_of(store: Store, fit: Fit) -> list[Fit]:
    """The recent stored fits like this one, up to it."""
    line = [entry.fit for entry in store.history(fit, _CHARTED_FITS, same_study=True)]
    numbers = [one.id for one in line]
    return line[: numbers.index(fit.id) + 1] if fit.id in numbers else []


def headline_quotes(chooser: Chooser, chosen: Sequence[Sequence[Source]]) -> list[Quote]:
    """Each basket's strikes for a few maturities, with the lead's ranges."""
    quoting = Quoting(chooser, Request.of(None, MATURITIES, {"quantiles": True, "paths": _RANGE_PATHS}))
    return [quote for sources in chosen for sheet in quoting.of_sources(sources) for quote in sheet]


def overview_of(
    chooser: Chooser,
    fits: Sequence[Fit],
    by_rule: bool = True,
    book: Book | None = None,
    remarks: Sequence[Text] = (),
) -> Overview:
    """`fits` with the strikes that `price` gives for their baskets, or if not `by_rule`, with their own.

    A basket that cannot be quoted keeps its fits, and a remark says why.
    """
    own_log, chooser.log = chooser.log, Log()
    chosen: list[list[Source]] = []
    for basket in {folded(fit.basket): fit.basket for fit in fits}.values():
        own = [fit for fit in fits if folded(fit.basket) == folded(basket)]
        with chooser.log.going_on():
            chosen += [chooser.choose(basket)] if by_rule else chooser.of_fits(own)
    quotes = headline_quotes(chooser, chosen)
    missing = dict.fromkeys(f"A strike is missing: {error}" for error in chooser.log.failures)
    chooser.log = own_log
    return Overview(
        fits=fits,
        quotes=quotes,
        book=book,
        remarks=[*remarks, *(Text(text, "warning") for text in missing)],
        history=partial(_line_of, chooser.store) if any(fit.id for fit in fits) else None,
    )


def stored_overview(study: Study, fits: Sequence[Fit], wanted: FitFilter) -> Overview:
    """Of stored fits, with the configuration's book as it was last marked."""
    by_rule = not (wanted.numbers or wanted.method)
    book = stored_book(data.ledger_of(study), study.positions) if study.positions else None
    return overview_of(Chooser(study), fits, by_rule, book)


def write_figures(overview: Overview, folder: Path, log: Log) -> None:
    files = save_figures(page.document(overview), folder)
    log.note(f"Wrote {counted(len(files) // 2, 'figure')} into {folder}, as PDF and PNG.")


def document_text(
    overview: Overview, format: str, figures: Path | None = None, fragment: bool = False, output: Path | None = None
) -> str:
    """A fragment refers to the folder `figures` as it is named, and a whole document from its `output`."""
    if format == "text" and not fragment:
        return render(summary.leading(overview), "text") + "\n\n" + fit_report.as_text(overview.fits)
    if figures and output and not fragment:
        figures = Path(os.path.relpath(figures, output.parent))
    return render(page.document(overview), format, fragment, figures)


def report(
    fits: Fit | Sequence[Fit] | None = None,
    output: str | Path | None = None,
    *,
    format: str | None = None,
    figures: str | Path | None = None,
    fragment: bool = False,
    config: str | Path | None = None,
    **settings: Unpack[StudyKeywords],
) -> str:
    """The report on `fits`, by default the latest in the data folder. It is returned, and written to any `output`.

    Args:
        format: "text", "html", "markdown" or "latex"; by default that which the name of `output` promises, or text.
        figures: a folder that gets each figure as PDF and PNG.
        fragment: LaTeX to \\input, with no preamble.
        **settings: keys of the configuration, such as data_dir or basket.
    """
    study = Study.of(config, **settings)
    path = None if output is None else checked_path(output, "output")
    folder = None if figures is None else checked_path(figures, "figures")
    if format not in (None, *DOCUMENT_FORMATS):
        raise UsageError(unknown("format", str(format), DOCUMENT_FORMATS))
    format = format_of(path, ["latex"] if fragment else DOCUMENT_FORMATS, format)
    if path:
        refuse_overwriting(path, study.data_dir, [config, *study.files], report=True)
    if fits is None:
        wanted = FitFilter(baskets=study.baskets, models=study.models if "model" in study.given else ())
        overview = stored_overview(study, stored_fits(study, wanted), wanted)
    else:
        chosen = [fits] if isinstance(fits, Fit) else list(fits)
        if not chosen or not all(isinstance(fit, Fit) for fit in chosen):
            raise UsageError("report takes a Fit or a list of them. Call fit() first, or leave it out for stored fits.")
        overview = overview_of(Chooser(study), chosen, by_rule=False)
    if folder:
        write_figures(overview, folder, Log())
    text = document_text(overview, format, folder, fragment, path)
    if path:
        write_text(path, text)
    return text
