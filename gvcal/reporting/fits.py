"""Fits side by side, and each with its t-table."""

from collections.abc import Sequence
from dataclasses import replace

from gvcal.calibration import summary
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.errors import listing
from gvcal.reporting.document import Block, Heading, Text
from gvcal.tabular import Table, paragraphs

_METHOD_ORDER = ("dynamic", "counts", OPTIONS, "curve")


def short_label(fit: Fit) -> str:
    return f"{summary.model_title(fit.model)} {fit.method}"


def by_basket(fits: Sequence[Fit]) -> dict[tuple[str, ...], list[Fit]]:
    """The fits of each basket, with those of one method together."""
    baskets = dict.fromkeys(fit.basket for fit in fits)
    ranked = sorted(fits, key=lambda fit: (-_METHOD_ORDER.index(fit.method), fit.model != "heston", fit.model))
    return {basket: [fit for fit in ranked if fit.basket == basket] for basket in baskets}


def errors_table(fits: Sequence[Fit]) -> Table:
    rows: list[dict[str, str] | str] = []
    for basket, group in by_basket(fits).items():
        dates = dict.fromkeys(fit.date for fit in group)
        rows.append(f"{listing(basket, 6)}, as of {listing(dates, 3)}")
        rows += [{"fit": short_label(fit), **summary.metric_cells(fit.metrics)} for fit in group]
    caption = (
        "Errors in sample. AAE is the mean absolute error, APE is AAE over the mean value, and ARPE is the mean of "
        "error over value. R² is against a constant."
    )
    return Table.of(rows).titled(caption, "errors")


def without_repeats(fits: Sequence[Fit], said: Sequence[Text] = ()) -> list[Fit]:
    """The fits in order, each without the notes of those before it and the warnings of those of its basket."""
    notes: set[str] = set()
    trimmed = []
    for group in by_basket(fits).values():
        warnings = {remark.text for remark in said}
        for fit in group:
            new_notes = tuple(note for note in fit.notes if note not in notes)
            new_warnings = tuple(warning for warning in fit.warnings if warning not in warnings)
            new_alerts = tuple(alert for alert in fit.alerts if alert not in warnings)
            trimmed.append(replace(fit, notes=new_notes, warnings=new_warnings, alerts=new_alerts))
            notes.update(fit.notes)
            warnings.update(fit.warnings)
    return trimmed


def as_text(fits: Sequence[Fit], remarks: Sequence[Text] = ()) -> str:
    parts = [paragraphs(map(str, remarks)), *map(str, without_repeats(fits, remarks))]
    if len(fits) > 1:
        parts.append(f"Errors side by side\n\n{errors_table(fits)}")
    return "\n\n\n".join(filter(None, parts)) + "\n"


def blocks(fit: Fit) -> list[Block]:
    """One fit, with its t-table."""
    stored = "" if fit.id is None else f" (fit {fit.id})"
    caption = f"{listing(fit.basket, 6)}: {fit.label}{stored}, on {fit.scope}."
    return [
        Heading(fit.label, 3),
        *(Text(warning, "warning") for warning in fit.warnings),
        summary.t_table(fit.rows, fit.model).titled(caption, f"{' '.join(fit.basket[:4])} {short_label(fit)}"),
        Text(f"{summary.metrics_line(fit.metrics, ', ')}. {fit.verdict}"),
        *(Text(note, "note") for note in fit.notes),
    ]
