"""Made-up markets and models."""

import numpy as np
import pandas as pd

import gvcal


def made_up_closes(assets=("A", "B", "C"), days=400, seed=0, start="2021-01-04"):
    """Correlated closes with a slowly wandering volatility, made without any of gvcal's code."""
    rng = np.random.default_rng(seed)
    log_volatility = np.zeros((days, len(assets)))
    for day in range(1, days):
        log_volatility[day] = 0.98 * log_volatility[day - 1] + 0.06 * rng.standard_normal(len(assets))
    shocks = 0.8 * rng.standard_normal((days, len(assets))) + 0.6 * rng.standard_normal((days, 1))
    returns = shocks * np.exp(log_volatility) * np.linspace(0.008, 0.02, len(assets))
    prices = 100 * np.exp(np.vstack([np.zeros(len(assets)), returns.cumsum(axis=0)]))
    return pd.DataFrame(prices.round(4), pd.bdate_range(start, periods=days + 1, name="Date"), list(assets))


def example_params(kind, size):
    """Parameters of one of BASKET_MODELS for `size` assets."""
    spread = np.linspace(1, 2, size)
    correlation = 0.35 + 0.65 * np.eye(size)
    variance = 0.04 * spread
    common = {"assets": [f"S{i}" for i in range(size)], "mean_return": np.linspace(0, 0.1, size) ** 2}
    reverting = common | {"correlation": correlation, "initial_variance": variance, "initial_dispersion": 0.2}
    heston = reverting | {
        "speed": 2 * spread,
        "long_run_variance": variance[::-1],
        "vol_of_variance": 0.3 * spread,
        "leverage": -0.5,
    }
    jumps = {"jump_rate": 2.0, "jump_mean": -0.03, "jump_std": 0.05}
    bns = reverting | {
        "model": "bns",
        "speed": 3.0,
        "own_kappa1": 0.03 * spread,
        "own_kappa2": 0.001 * spread,
        "common_kappa1": 0.04,
        "common_kappa2": 0.001,
        "leverage": -spread,
    }
    steady = common | {"correlation": correlation, "volatility": np.sqrt(variance)}
    return {
        "merton": steady | jumps | {"model": "merton"},
        "kou": steady
        | {"model": "kou", "jump_rate": 3.0, "up_probability": 0.3, "up_decay": 25 * spread, "down_decay": 15.0},
        "constant": common | {"model": "constant", "covariance": correlation * np.sqrt(np.outer(variance, variance))},
        "heston": heston | {"model": "heston"},
        "bates": heston | jumps | {"model": "bates"},
        "bns": bns | jumps,
        "bns-ig": bns | {"law": "ig", "common_share": 0.5},
        "bns-shared": bns | jumps | {"common_share": spread / 2, "leverage": 0.0},
        "markov": common
        | {
            "model": "markov",
            "correlation": correlation,
            "generator": [[-3, 3], [8, -8]],
            "state_variance": [variance / 2, 2 * variance],
            "initial_probability": [0.4, 0.6],
        },
    }[kind]


def example_model(kind, size, **changes):
    return gvcal.make_model(example_params(kind, size) | changes)


BASKET_MODELS = ("constant", "merton", "kou", "heston", "bates", "bns", "bns-ig", "bns-shared", "markov")
_LAWS = {
    "vg": {"volatility": 0.17, "variance_rate": 0.2, "drift": -0.15},
    "nig": {"steepness": 12.0, "asymmetry": -5.0, "scale": 0.3},
    "meixner": {"scale": 0.25, "asymmetry": -1.2, "shape": 0.8},
}
_CLOCK = {"speed": 1.5, "long_run_activity": 1.3, "leverage": -0.04}
_CLOCKS = {"": {}, "-cir": _CLOCK | {"vol_of_activity": 1.4}, "-ou": _CLOCK | {"kappa2": 1.5}}
LEVY_MODELS = tuple(law + clock for law in _LAWS for clock in _CLOCKS)


def levy_model(name, **changes):
    law, dash, clock = name.partition("-")
    return gvcal.make_model({"model": name, "assets": ["X"]} | _LAWS[law] | _CLOCKS[dash + clock] | changes)


def one_asset_model(name):
    return levy_model(name) if name in LEVY_MODELS else example_model(name, 1)


#: Markets that the dynamic method can describe exactly.
_LEVELS = np.array([0.04, 0.08, 0.2])
_KNOWN = {"assets": ["A", "B", "C"], "correlation": [[1, 0.3, 0.1], [0.3, 1, 0.5], [0.1, 0.5, 1]]}
_KNOWN_HESTON = _KNOWN | {
    "model": "heston",
    "initial_variance": _LEVELS,
    "speed": [3, 5, 8],
    "long_run_variance": _LEVELS,
    "vol_of_variance": [0.35, 0.6, 1.1],
    "leverage": [-0.6, -0.3, 0],
}
KNOWN_MARKETS = {
    "heston": _KNOWN_HESTON,
    "bates": _KNOWN_HESTON | {"model": "bates", "jump_rate": 2.0, "jump_std": 0.25 * _LEVELS**0.5},
    "bns": _KNOWN
    | {
        "model": "bns",
        "initial_variance": _LEVELS,
        "speed": 5,
        "own_kappa1": _LEVELS / 2,
        "own_kappa2": 0.4 * _LEVELS**2,
        "common_kappa1": _LEVELS.mean() / 2,
        "common_kappa2": 0.5 * _LEVELS.mean() ** 2,
        "common_share": _LEVELS / _LEVELS.mean(),
    },
    "markov": _KNOWN
    | {
        "model": "markov",
        "generator": [[-4, 4], [10, -10]],
        "state_variance": [_LEVELS / 2, 2.5 * _LEVELS],
        "initial_probability": [1, 0],
    },
}


def true_values(kind):
    """The values that a t-table should show for a known market, by label."""
    params, assets = KNOWN_MARKETS[kind], _KNOWN["assets"]
    if kind == "markov":
        values = {"transition 1 to 2": 4 / 252, "transition 2 to 1": 10 / 252}
        values |= {f"variance {state + 1}": row for state, row in enumerate(params["state_variance"])}
    elif kind == "bns":
        values = {name: params[name] for name in ("speed", "own_kappa2", "common_kappa2")} | {"total_variance": _LEVELS}
    else:
        values = {name: params[name] for name in ("speed", "vol_of_variance", "leverage")}
        values |= {"long_run_variance": _LEVELS} if kind == "heston" else {"total_variance": 1.125 * _LEVELS}
    labelled = {}
    for name, value in values.items():
        labelled |= {f"{name}[{a}]": v for a, v in zip(assets, value, strict=True)} if np.ndim(value) else {name: value}
    return labelled


def fit_known_market(kind, years, seed):
    closes = gvcal.simulate(gvcal.make_model(KNOWN_MARKETS[kind]), 252 * years, seed=seed, rate=0.05)
    return gvcal.fit(closes, kind, "dynamic", shrinkage=False, states=2, allow_jumps=True)
