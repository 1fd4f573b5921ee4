"""How often a default quote's 95% interval holds the true strike, on markets simulated from known parameters."""

import numpy as np

import gvcal
from benchmarks.measure import Row
from tests.support.truth import market_with_truth

_SEEDS = range(1000, 1150)
_YEARS = 4
#: The market, and the model that is fitted to it.
_PAIRS = (("bns", "bns"), ("heston", "heston"), ("bates", "bates"), ("heston", "bns"))
_SWAPS = (("determinant", "A,B,C"), ("trace", "A,B,C"), ("variance", "B"))
_TERMS = ("20d", "60d", "1y")


def covered(market, model, seed, years=_YEARS):
    """-1, 0 or 1 for each swap and term: whether the true strike is below, in or above the interval."""
    closes, truth = market_with_truth(market, 252 * years, seed)
    fit = gvcal.fit(closes, model, "dynamic", allow_jumps=True)
    sides = []
    for contract, basket in _SWAPS:
        true = gvcal.term_structure(truth, contract, _TERMS, basket=basket, sampling="daily")
        quotes = gvcal.term_structure(fit, contract, _TERMS, basket=basket)
        sides += [np.searchsorted(q.interval, t.fair_strike) - 1 for q, t in zip(quotes, true, strict=True)]
    return sides


def rows(inputs):
    for market, model in _PAIRS:
        shares = (np.array([covered(market, model, seed) for seed in _SEEDS]) == 0).mean(axis=0)
        yield Row(
            f"strike intervals, {model} on {len(_SEEDS)} {market} markets",
            f"{shares.min():.1%} to {shares.max():.1%} by contract and term",
            f"{shares.mean():.1%}",
            "90% to 98%",
            0.9 <= shares.mean() <= 0.98,
        )
