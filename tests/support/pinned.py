"""Results on made-up data that a change must not move unawares. `python -m tests.support.pinned` records them anew.

They are gvcal's own numbers, so they prove nothing right: the other tests do that. They guard the constants.
"""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import gvcal
from tests.support.bars import made_up_bars, report_dates
from tests.support.chains import chain_of, quotes_of
from tests.support.markets import made_up_closes

FILE = Path(__file__).parents[1] / "fixtures" / "pinned.json"


def _numbers(fit):
    table = fit.parameters[["estimate", "std_error", "prior_weight"]].stack().dropna()
    return {" ".join(label): value for label, value in table.items()} | {"rmse": fit.metrics.rmse}


def _quotes(fit, contracts):
    found = {}
    for contract, term in contracts:
        quote = gvcal.price(fit, contract, term, quantiles=True, paths=200)
        values = {"fair strike": quote.fair_strike}
        values |= dict(zip(("interval low", "interval high"), quote.interval or (), strict=False))
        values |= {f"quantile {level}": value for level, value in (quote.quantiles or {}).items()}
        found |= {f"{contract} {term} {name}": value for name, value in values.items()}
    return found


def _dynamic(model, method="dynamic", with_inputs=False, **settings):
    prices = made_up_bars(days=520)
    if with_inputs:
        prices = replace(prices, market=prices.market / 25, events={"A": report_dates(prices, "A", 10, 10)})
    fit = gvcal.fit(prices if with_inputs else prices.closes, model, method, **settings)
    return _numbers(fit) | _quotes(fit, [("determinant", "20d"), ("trace", "1y")])


def _coins():
    closes = made_up_closes(days=400)
    fit = gvcal.fit(closes, "bns", "dynamic", periods_per_year=365)
    return _numbers(fit) | _quotes(fit, [("trace", "60d")])


def _curve(model, **settings):
    """Few of a curve's free parameters are determined, so only its error and its fixed ones are kept."""
    fit = gvcal.fit(made_up_closes(days=300), model, **settings)
    return {row.label: row.estimate for row in fit.rows if not row.free} | {"rmse": fit.metrics.rmse}


def _options(model, target):
    quotes = quotes_of(days=(42, 105, 196), strikes=31, tick=0.01)
    return _numbers(gvcal.fit_options(chain_of(quotes), model, target=target))


def _backtest():
    """On few closes a GARCH's α may be 0. Its β is then undetermined, and differs from one processor to the next."""
    test = gvcal.backtest(made_up_closes(days=1000), "trace", train=700, refit=150, forecasts=["bns", "dcc", "har"])
    scores = test.scores.apply(partial(np.asarray, dtype=float)).stack().dropna()
    return {" ".join(label): value for label, value in scores.items()}


CASES = {
    "bns with every input": partial(_dynamic, "bns", with_inputs=True),
    "bns on closes": partial(_dynamic, "bns"),
    "bns without shrinkage": partial(_dynamic, "bns", shrinkage=False),
    "bns on 365 days": _coins,
    "heston with bars": partial(_dynamic, "heston", with_inputs=True),
    "bates": partial(_dynamic, "bates"),
    "hidden markov": partial(_dynamic, "markov", states=2),
    "counts": partial(_dynamic, "markov", "counts"),
    "heston curve": partial(_curve, "heston"),
    "bns curve": partial(_curve, "bns"),
    "bns curve by brockhaus-long": partial(_curve, "bns", root="brockhaus-long"),
    "black-scholes on prices": partial(_options, "black-scholes", "price"),
    "vg on volatilities": partial(_options, "vg", "implied-volatility"),
    "backtest": _backtest,
}

if __name__ == "__main__":
    results = {name: {label: float(f"{value:.7g}") for label, value in case().items()} for name, case in CASES.items()}
    FILE.write_text(json.dumps(results, indent=1) + "\n")
