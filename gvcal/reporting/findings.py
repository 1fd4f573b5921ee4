"""In sentences: what data a report rests on, why its strikes come from one model, and what the fits explain."""

from collections.abc import Sequence

import numpy as np

from gvcal.calibration.metrics import measure
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.summary import model_title
from gvcal.errors import listing
from gvcal.reporting.quote import Quote
from gvcal.tabular import counted, percent

_SUBJECTS = {
    "curve": "The paper's curve, anchored at the first day,",
    "dynamic": "The dynamic method, predicting each window from the days before it,",
    OPTIONS: "Calibration to option quotes",
}


def data_used(fits: Sequence[Fit]) -> str:
    sentences = []
    if held := [fit.prices for fit in fits if fit.prices]:
        assets = dict.fromkeys(asset for prices in held for asset in prices.closes)
        first = min(prices.closes.index[0] for prices in held)
        last = max(prices.closes.index[-1] for prices in held)
        beside = {
            "highs and lows": any("high" in prices.series for prices in held),
            "volumes": any("volume" in prices.series for prices in held),
            "event dates": any(prices.events or prices.estimated_events for prices in held),
            "an implied-volatility index": any(prices.market is not None for prices in held),
        }
        others = [name for name, is_held in beside.items() if is_held]
        sentences.append(
            f"The data are closes of {listing(assets)}, from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
            + (f", with {listing(others)}." if others else ".")
        )
    if chains := dict.fromkeys(f"{fit.basket[0]} of {fit.date}" for fit in fits if fit.method == OPTIONS):
        sentences.append(f"The option quotes are those of {listing(chains)}.")
    return " ".join(sentences)


def why_this_model(leads: Sequence[Quote]) -> str:
    return " ".join(dict.fromkeys(map(_reason, leads)))


def _reason(quote: Quote) -> str:
    model = model_title(quote.model)
    if quote.method == OPTIONS:
        return f"{model} on options leads where the option quotes are the newest data, or were asked for."
    if (quote.model, quote.method) != ("bns", "dynamic"):
        return f"{model} by the {quote.method} method leads because it was asked for."
    return (
        "BNS by the dynamic method leads: it starts from today's variance, and of gvcal's models it has the lowest "
        "error out of sample on stocks. gvcal backtest tests that on your own closes. The paper's curves describe the "
        "past, and price nothing here."
    )


def what_the_fits_explain(fits: Sequence[Fit]) -> list[str]:
    sentences = [_explained([fit for fit in fits if fit.method == method], method) for method in _SUBJECTS]
    reasons = [_why_bns_is_behind(*pair) for pair in _bns_and_heston(fits)]
    return list(filter(None, [*sentences, _tracking(fits), _bns_against_heston(fits), *reasons]))


def _span(values: Sequence[float], decimals: int = 1) -> str:
    return " to ".join(dict.fromkeys(percent(value, decimals) for value in (min(values), max(values))))


def _explained(fits: Sequence[Fit], method: str) -> str | None:
    shares = [fit.metrics.r_squared for fit in fits if fit.metrics.r_squared is not None]
    if not shares:
        return None
    free = [row for fit in fits for row in fit.rows if row.free]
    significant = sum(row.significant for row in free)
    what, decimals = ("prices", 2) if method == OPTIONS else ("the realized values", 1)
    caution = " (below zero is worse than a constant)" if min(shares) < 0 else ""
    return (
        f"{_SUBJECTS[method]} explains {_span(shares, decimals)} of the variation in {what}{caution}. "
        f"In {counted(len(fits), 'fit')}, {significant or 'none'} of {counted(len(free), 'free parameter')} "
        f"{'are' if significant > 1 else 'is'} significant at 5%."
    )


def _log_correlation(fit: Fit) -> float | None:
    """Of realized and fitted values, where both are positive and vary."""
    pair = fit.series.to_numpy().T
    is_running_mean = fit.method == "curve" and fit.settings["target"] != "window"
    if is_running_mean or (pair <= 0).any() or np.ptp(np.log(pair), axis=1).min() < 1e-9:
        return None
    return float(np.corrcoef(np.log(pair))[0, 1])


def _tracking(fits: Sequence[Fit]) -> str | None:
    parts = []
    for method in ("dynamic", "curve"):
        found = [_log_correlation(fit) for fit in fits if fit.method == method]
        if known := [correlation for correlation in found if correlation is not None]:
            parts.append(f"{np.mean(known):.2f} for the {method} method")
    if not parts:
        return None
    return (
        "A few spikes decide those shares. On a log scale, where every window counts, fitted and realized values "
        f"correlate at {' and '.join(parts)}."
    )


def _bns_and_heston(fits: Sequence[Fit]) -> list[tuple[Fit, Fit]]:
    """The pairs that are fitted to the same values."""
    heston, bns = (
        {(fit.basket, fit.method, fit.scope): fit for fit in fits if fit.model == model} for model in ("heston", "bns")
    )
    return [(bns[kind], fit) for kind, fit in heston.items() if fit.metrics.rmse and kind in bns]


def _bns_against_heston(fits: Sequence[Fit]) -> str | None:
    ratios = [bns.metrics.rmse / heston.metrics.rmse for bns, heston in _bns_and_heston(fits)]
    if not ratios:
        return None
    return (
        f"BNS has the lower RMSE in {sum(ratio < 1 for ratio in ratios)} of {counted(len(ratios), 'comparison')} with "
        f"Heston, at {_span(ratios)} of Heston's. These errors are in sample, and rank no strikes."
    )


def _why_bns_is_behind(bns: Fit, heston: Fit) -> str | None:
    """Its level is to blame if, at the level of the realized values, it would be ahead."""
    if bns.method != "dynamic" or bns.metrics.rmse <= heston.metrics.rmse:
        return None
    realized, fitted = bns.series["realized"].to_numpy(), bns.series["fitted"].to_numpy()
    opening, excess = f"On {', '.join(bns.basket)} dynamic BNS has the higher RMSE", fitted.mean() / realized.mean()
    if excess > 1 and measure(realized, fitted / excess).rmse < heston.metrics.rmse:
        return (
            f"{opening} because its mean allows for a crash that did not come: its fitted values average "
            f"{percent(excess - 1, 0)} above the realized ones."
        )
    own, rival = ((fit.series["fitted"] - realized) / bns.metrics.rmse for fit in (bns, heston))
    lost = own**2 - rival**2
    deciding = int(np.searchsorted(np.sort(lost.clip(lower=0))[::-1].cumsum(), lost.sum())) + 1
    return (
        f"{opening} because of {counted(deciding, 'window')} of {len(lost)}, without which it would have the lower; "
        f"the worst ends on {lost.idxmax():%Y-%m-%d}."
    )
