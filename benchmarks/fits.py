"""Calibrations, against what a user would run otherwise."""

import numpy as np
import pandas as pd
import QuantLib as ql
from arch import arch_model

import gvcal
from benchmarks import plain_script
from benchmarks.inputs import MARKET
from benchmarks.measure import faster, seconds, side_by_side
from gvcal.market.baskets import default_baskets
from gvcal.numerics.black import implied_volatility
from tests.support import quantlib

_QUANTLIB_ITERATIONS = 100  # about what it needs to reach our RMSE; converging takes ten times as long


def rows(inputs):
    nine = gvcal.read_prices(inputs.nine)
    return [*_curves(nine), *_dynamic(nine), _with_every_input(inputs.bars), _options(inputs.quotes)]


def _curves(nine):
    """Heston is also shown alone, since the script's BNS pays for an exact E√v at every step."""
    baskets, ours, theirs, excess = [nine[list(names)] for names in default_baskets(list(nine))], {}, {}, []
    for model in ("heston", "bns"):
        errors = [gvcal.fit(closes, model).metrics.rmse for closes in baskets]
        (ours[model],) = side_by_side(lambda model=model: [gvcal.fit(closes, model) for closes in baskets])
        found = []
        theirs[model] = seconds(lambda m=model, to=found: to.extend(plain_script.best_rmse(c, m) for c in baskets))
        excess += list(np.divide(errors, found) - 1)
    row = faster("six curve fits / lmfit script, 40 starts", sum(ours.values()), sum(theirs.values()), 15)
    yield row._replace(detail=f"{row.detail}; RMSE at most {max(excess):+.0e}", met=row.met and max(excess) < 1e-6)
    yield faster("  of which the three Heston fits", ours["heston"], theirs["heston"], 15)


def _against_garch(prices, closes, model):
    returns = 100 * np.log(closes).diff().dropna()

    def dynamic():
        gvcal.fit(prices, model, "dynamic")

    return side_by_side(dynamic, lambda: [arch_model(returns[name]).fit(disp="off") for name in returns], rounds=31)


def _dynamic(nine):
    closes = nine.iloc[:, :3]
    for model in ("heston", "bns"):
        yield faster(f"dynamic {model} fit / three GARCH(1,1) in arch", *_against_garch(closes, closes, model), 2)


def _with_every_input(prices):
    return faster("  bns with bars, events and an index", *_against_garch(prices, prices.closes, "bns"), 1)


def _options(quotes):
    """QuantLib gets one start and its default engine, and minimizes the same price errors."""
    spot, rate, dividend_yield = (MARKET[name] for name in ("spot", "rate", "dividend_yield"))
    days = (quotes["expiry"] - pd.Timestamp(MARKET["date"])).dt.days.to_numpy()
    strikes, years = quotes["strike"].to_numpy(float), days / 365
    forward = spot * np.exp((rate - dividend_yield) * years)
    beyond = quotes["price"].to_numpy() * np.exp(rate * years) - np.maximum(forward - strikes, 0)
    volatilities = implied_volatility(np.log(strikes / forward), years, beyond / forward)
    errors = {}

    def theirs():
        curves = quantlib.curve(rate), quantlib.curve(dividend_yield)
        model = ql.HestonModel(ql.HestonProcess(*curves, ql.makeQuoteHandle(spot), 0.04, 1.0, 0.04, 0.5, -0.5))
        engine, helpers = ql.AnalyticHestonEngine(model), []
        for term, strike, volatility in zip(days.tolist(), strikes, volatilities, strict=True):
            terms = ql.Period(term, ql.Days), ql.NullCalendar(), spot, strike, ql.makeQuoteHandle(volatility)
            helpers.append(ql.HestonModelHelper(*terms, *curves, ql.BlackCalibrationHelper.PriceError))
            helpers[-1].setPricingEngine(engine)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(_QUANTLIB_ITERATIONS, 10, 1e-8, 1e-8, 1e-8))
        errors["theirs"] = np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))

    def ours():
        errors["ours"] = gvcal.fit_options(quotes, "heston", **MARKET).metrics.rmse

    row = faster("Heston option calibration / QuantLib", *side_by_side(ours, theirs, rounds=3), 10)
    return row._replace(detail=f"{row.detail}; RMSE {errors['ours']:.3f} and {errors['theirs']:.3f}")
