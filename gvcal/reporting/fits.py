"""The report on a set of fits: findings first, then each basket."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from gvcal.calibration import summary
from gvcal.calibration.inference import FIXED
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.errors import UsageError, listing
from gvcal.pricing.pricer import price, term_structure
from gvcal.pricing.sources import METHOD_PREFERENCE
from gvcal.reporting import figures
from gvcal.reporting.document import Block, Gallery, Heading, Text
from gvcal.tabular import Table, counted, number, paragraphs, percent

_TABLE_TERMS = ("20d", "60d", "6m", "1y")
_CURVE_YEARS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0)
_HEADLINE_TERM = "60d"
_RANGE_PATHS = 4000


def errors_table(fits: Sequence[Fit]) -> Table:
    """The models' errors side by side."""
    cells = [summary.metric_cells(fit.metrics) for fit in fits]
    rows = [
        [", ".join(f.basket), summary.model_title(f.model), f.method, f.date, *own.values()]
        for f, own in zip(fits, cells, strict=True)
    ]
    return Table(["basket", "model", "method", "as of", *cells[0]], rows, "llllrrrrr")


def in_order(fits: Sequence[Fit]) -> dict[tuple[str, ...], list[Fit]]:
    """The fits of each basket, with those of one method together."""
    baskets = dict.fromkeys(fit.basket for fit in fits)
    ranked = sorted(fits, key=lambda fit: (-METHOD_PREFERENCE.index(fit.method), fit.model != "heston", fit.model))
    return {basket: [fit for fit in ranked if fit.basket == basket] for basket in baskets}


def as_text(fits: Sequence[Fit], remarks: Sequence[Text] = ()) -> str:
    ordered = [fit for group in in_order(fits).values() for fit in group]
    parts = [paragraphs(map(str, remarks)), *map(str, ordered)]
    if len(fits) > 1:
        parts.append(f"Errors side by side\n\n{errors_table(ordered)}")
    return "\n\n\n".join(filter(None, parts)) + "\n"


def document(
    fits: Sequence[Fit],
    remarks: Sequence[Text] = (),
    history: Callable[[Fit], list[Fit]] | None = None,
    drawn: bool = True,
) -> list[Block]:
    """`history` gives the stored fits like one. Figures are only made if they are to be `drawn`."""
    groups = in_order(fits)
    blocks: list[Block] = [Heading("Joint variance report", 1), *remarks, Heading("Findings"), *_findings(groups)]
    blocks += [Heading("Errors side by side", 3), errors_table([fit for group in groups.values() for fit in group])]
    blocks.append(
        Text(
            "APE is the mean absolute error over the mean value; ARPE the mean of error over value; "
            "R² is against a constant.",
            "note",
        )
    )
    for basket, group in groups.items():
        blocks.append(Heading(listing(basket)))
        blocks += [Text(warning, "warning") for warning in dict.fromkeys(w for fit in group for w in fit.warnings)]
        if drawn:
            blocks.append(_gallery(group))
        blocks += [Heading("Fair strikes", 3), *_strikes(group)]
        for fit in group:
            stored = "" if fit.id is None else f"Fit {fit.id}: "
            blocks += [
                Heading(fit.label, 3),
                Text(f"{stored}{fit.scope}.", "note"),
                summary.t_table(fit.rows, fit.model),
            ]
            blocks += [
                Text(f"{summary.metrics_line(fit.metrics, ', ')}. {fit.verdict}"),
                *(Text(note, "note") for note in fit.notes),
            ]
            if drawn and fit.method == OPTIONS:
                blocks.append(Gallery(figures.smiles(fit)))
        lines = [line for fit in group if drawn and history and len(line := history(fit)) > 1]
        if lines:
            blocks += [Heading("History", 3), Gallery([figure for line in lines for figure in figures.history(line)])]
    return blocks


def _contract(fit: Fit) -> str:
    return "determinant" if len(fit.basket) > 1 else "variance"


def _gallery(group: Sequence[Fit]) -> Gallery:
    on_closes = [fit for fit in group if fit.closes is not None]
    drawn = figures.fitted(on_closes)
    drawn += figures.term_structure([(fit, term_structure(fit, _contract(fit), _CURVE_YEARS)) for fit in group])
    if on_closes:
        drawn += figures.market(max(on_closes, key=lambda fit: fit.date).closes)
    return Gallery(drawn)


def _strikes(group: Sequence[Fit]) -> list[Block]:
    rows = []
    for contract in (_contract(group[0]), *["trace"] * (len(group[0].basket) > 1)):
        for fit in group:
            if contract != "trace" or fit.method != "curve":
                quotes = term_structure(fit, contract, _TABLE_TERMS)
                cells = [f"{number(quote.fair_strike)} ({percent(quote.volatility_per_asset)})" for quote in quotes]
                rows.append([contract, figures.short_label(fit), fit.measure, *cells])
    note = (
        "In brackets, the volatility per asset that gives the strike. A real-world strike holds no risk premium; "
        "a traded one does."
    )
    return [Table(["contract", "fit", "measure", *_TABLE_TERMS], rows, "lllrrrr"), Text(note, "note")]


def _span(values: Sequence[float], decimals: int = 1) -> str:
    return " to ".join(dict.fromkeys(percent(value, decimals) for value in (min(values), max(values))))


def _on_windows(fits: Sequence[Fit], method: str) -> list[np.ndarray]:
    """The logarithms of realized and fitted values, for each fit by `method` where both vary."""
    series = (
        fit.series.to_numpy().T
        for fit in fits
        if fit.method == method and (method != "curve" or fit.settings["target"] == "window")
    )
    return [np.log(pair) for pair in series if (pair > 0).all() and np.ptp(np.log(pair), axis=1).min() > 1e-9]


def _mean_tracking(pairs: Sequence[np.ndarray]) -> float:
    return float(np.mean([np.corrcoef(pair)[0, 1] for pair in pairs]))


def _findings(groups: Mapping[tuple[str, ...], Sequence[Fit]]) -> list[Block]:
    fits = [fit for group in groups.values() for fit in group]
    subjects = {
        "curve": "The paper's curve, anchored at the first day,",
        "dynamic": "The dynamic method, predicting each window from the days before it,",
        OPTIONS: "Calibration to option quotes",
    }
    sentences = []
    for method, subject in subjects.items():
        own = [fit for fit in fits if fit.method == method]
        if explained := [fit.metrics.r_squared for fit in own if fit.metrics.r_squared is not None]:
            free = [row for fit in own for row in fit.rows if row.status != FIXED]
            what = "prices" if method == OPTIONS else "the realized values"
            result = f"explains {_span(explained, 2 if method == OPTIONS else 1)} of the variation in {what}"
            sentences.append(
                f"{subject} {result}{' (below zero is worse than a constant)' * (min(explained) < 0)}. Of the "
                f"{counted(len(free), 'free parameter')} in {counted(len(own), 'fit')}, the data tell "
                f"{sum(map(summary.is_determined, free)) or 'none'} from zero."
            )
    if tracking := [
        f"{_mean_tracking(logs):.2f} for the {method} method"
        for method in ("dynamic", "curve")
        if (logs := _on_windows(fits, method))
    ]:
        sentences.append(
            "A few spikes decide those shares. On a log scale, where every window counts, fitted and realized values "
            f"correlate at {' and '.join(tracking)}."
        )
    by_kind = {(fit.basket, fit.method, fit.scope, fit.model): fit.metrics.rmse for fit in fits}
    ratios = [
        by_kind[*kind[:3], "bns"] / rmse
        for kind, rmse in by_kind.items()
        if kind[3] == "heston" and rmse and (*kind[:3], "bns") in by_kind
    ]
    if ratios:
        sentences.append(
            f"BNS has the lower RMSE in {sum(ratio < 1 for ratio in ratios)} of "
            f"{counted(len(ratios), 'comparison')} with "
            f"Heston, at {_span(ratios)} of Heston's. These errors are in sample; "
            "gvcal backtest judges strikes out of sample."
        )
    alerts = dict.fromkeys(alert for fit in fits for alert in fit.alerts if fit.method != OPTIONS)
    note = "The range is where the model expects the floating leg to settle on closes nine times in ten."
    if any(len(fit.basket) > 1 for fit in fits):
        note = f"The determinant of the covariance matrix is the basket's generalized variance. {note}"
    return [
        *(Text(sentence, "finding") for sentence in sentences),
        *(Text(alert, "warning") for alert in alerts),
        Heading(f"Fair strikes at {_HEADLINE_TERM.removesuffix('d')} trading days", 3),
        Table(
            ["basket", "contract", "fit", "as of", "fair strike", "vol per asset", "5% to 95% range"],
            [_headline(g) for g in groups.values()],
            "llllrrr",
        ),
        Text(note, "note"),
    ]


def _headline(group: Sequence[Fit]) -> list[str]:
    fit = min(
        group,
        key=lambda one: (
            METHOD_PREFERENCE.index(one.method),
            one.method == OPTIONS and one.metrics.rmse,
            one.model != "bns",
        ),
    )
    quote, spread = price(fit, _contract(fit), _HEADLINE_TERM), "not determined"
    with suppress(UsageError):  # a curve has no distribution, and a long window may not fit into the term
        if fit.method != "curve":
            leg = price(
                fit, _contract(fit), _HEADLINE_TERM, sampling="daily", quantiles=True, paths=_RANGE_PATHS
            ).quantiles
            spread = f"{number(leg['0.05'], 2)} to {number(leg['0.95'], 2)}" if leg else spread
    strike = [number(quote.fair_strike), percent(quote.volatility_per_asset), spread]
    return [listing(fit.basket, 6), quote.contract, figures.short_label(fit), fit.date, *strike]
