"""Capped strikes against plain simulation."""

import numpy as np

import gvcal
from benchmarks.measure import Row, seconds, under
from gvcal.pricing.engines.montecarlo import generator, simulate_returns

_RETURNS, _BLOCK = 40_000_000, 200_000
_MOST_PATHS = 2_000_000
_DAYS = (3, 10, 20, 60, 252)
_CAPS = {"2.5 times the strike": 2.5, "1.1 times the strike": 1.1}
_POINTS = 0.02


def _models(inputs):
    """BNS fits of the nine, a third of them as of March 2020 where the closes have that month."""
    closes = gvcal.read_prices(inputs.nine_long)
    for at, asset in enumerate(closes):
        own = closes[[asset]].dropna()
        crash = own[:"2020-03-20"]
        yield gvcal.fit((crash if at % 3 == 0 and len(crash) > 1000 else own)[-1000:], "bns", "dynamic").to_model()


def _variances(model, days):
    paths = _BLOCK // days // 2 * 2
    blocks = range(min(_RETURNS // _BLOCK, _MOST_PATHS // paths))
    returns = (simulate_returns(model, generator(1, block), paths, days, 252, 0) for block in blocks)
    return np.concatenate([252 * (block**2).mean(axis=(1, 2)) for block in returns])


def _gap(model, days, cap, variances):
    """In points of volatility, beyond two of the plain simulation's own standard errors."""
    terms = {"maturity": f"{days}d", "sampling": "daily"}
    free = gvcal.price(model, "variance", **terms).fair_strike
    capped = gvcal.price(model, "variance", strike=free, cap=cap, **terms).fair_strike
    legs = np.minimum(variances, cap**2 * free)
    legs -= np.cov(legs, variances)[0, 1] / variances.var() * (variances - free)
    return 50 / np.sqrt(capped) * max(abs(capped - legs.mean()) - 2 * legs.std() / np.sqrt(len(legs)), 0)


def rows(inputs):
    gaps, times = {name: [] for name in _CAPS}, []
    for model in _models(inputs):
        for days in _DAYS:
            variances = _variances(model, days)
            for name, cap in _CAPS.items():
                gaps[name].append(_gap(model, days, cap, variances))
        times.append(seconds(lambda model=model: gvcal.price(model, "variance", "6m", sampling="daily", cap=2.5)))
    for name, own in gaps.items():
        detail = f"largest of {len(own)} gaps to simulation"
        yield Row(f"variance capped at {name}", detail, f"{max(own):.3f} points", f"< {_POINTS}", max(own) < _POINTS)
    yield under("the fair strike of a capped six-month variance swap", np.median(times), 0.1)
