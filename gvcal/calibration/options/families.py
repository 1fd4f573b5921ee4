"""Each model as a box of unknowns for a fit to options. Every point of a box is an admissible model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gvcal.models import MODELS
from gvcal.models.levy.plain import Levy

Values = dict[str, float]


class Unknown(NamedTuple):
    """Bounds, and the narrower range of starts. A `relative` one is in units of the quoted variance."""

    lower: float
    upper: float
    starts: tuple[float, float]
    relative: bool = False


@dataclass(frozen=True)
class Family:
    """`reported` maps the unknowns to the t-table's values, and `parameters` maps those to the model's."""

    model: str
    unknowns: dict[str, Unknown]
    reported: Callable[[Values], Values] = dict
    parameters: Callable[[Values], dict[str, Any]] = dict


_VARIANCE = Unknown(1e-3, 100, (0.6, 1.6), relative=True)
_SPEED = Unknown(0.01, 50, (0.3, 5))
_HESTON = {
    "speed": _SPEED,
    "initial_variance": _VARIANCE,
    "long_run_variance": _VARIANCE,
    "vol_of_variance": Unknown(0.001, 10, (0.15, 1.2)),
    "leverage": Unknown(-0.99, 0.99, (-0.9, 0.2)),
}
_JUMPS = {
    "jump_rate": Unknown(1e-3, 20, (0.05, 1)),
    "jump_mean": Unknown(-1, 1, (-0.3, 0.05)),
    "jump_std": Unknown(1e-3, 1, (0.05, 0.3)),
}
# Without a random variance, jumps alone make the smile: there may be many more of them.
_FREQUENT = {"jump_rate": Unknown(1e-3, 100, (0.2, 3))}
_DIFFUSION = {"variance": Unknown(1e-3, 100, (0.3, 1), relative=True)}
_DOUBLE_EXPONENTIAL = {
    "up_probability": Unknown(0.001, 0.999, (0.1, 0.6)),
    "up_decay": Unknown(1.05, 500, (8, 40)),
    "down_decay": Unknown(1, 500, (3, 20)),
}
# A subordinator is searched by the size of its jumps, κ₂ / (2κ₁), and the price jump that one of that size brings.
_DRIVER = {"jump_size": Unknown(1e-3, 1e3, (0.3, 5)), "price_jump": Unknown(-3, 0, (-0.3, -0.02))}
_TAILS = {"variance": _VARIANCE, "left": Unknown(0.05, 2000, (3, 30)), "right": Unknown(1.05, 2000, (8, 60))}
_CLOCK = {"speed": _SPEED, "long_run_activity": Unknown(1e-2, 100, (0.6, 2.5))}
_CLOCKS = {
    "": {},
    "-cir": _CLOCK | {"vol_of_activity": Unknown(0.01, 20, (0.5, 3)), "leverage": Unknown(-1, 0, (-0.06, 0))},
    "-ou": _CLOCK | _DRIVER,
}


def _with_volatility(values: Values) -> Values:
    rest = {name: value for name, value in values.items() if name != "variance"}
    return {"volatility": values["variance"] ** 0.5} | rest


def _bns(values: Values) -> Values:
    size = values["jump_size"] * values["common_kappa1"]
    kept = {name: values[name] for name in ("speed", "initial_variance", "common_kappa1")}
    return kept | {"common_kappa2": 2 * size * values["common_kappa1"], "leverage": values["price_jump"] / size}


def _levy(name: str) -> Callable[[Values], Values]:
    law = MODELS[name]
    assert issubclass(law, Levy)

    def reported(values: Values) -> Values:
        rest = {key: value for key, value in values.items() if key not in _TAILS and key not in _DRIVER}
        if "jump_size" in values:
            size = values["jump_size"] * values["long_run_activity"]
            rest |= {"kappa2": 2 * size * values["long_run_activity"], "leverage": values["price_jump"] / size}
        return law.from_tails(values["variance"], values["left"], values["right"]) | rest

    return reported


FAMILIES = {
    "black-scholes": Family(
        "constant",
        {"variance": _VARIANCE},
        _with_volatility,
        lambda values: {"covariance": values["volatility"] ** 2},
    ),
    "merton": Family("merton", _DIFFUSION | _JUMPS | _FREQUENT, _with_volatility),
    "kou": Family("kou", _DIFFUSION | _FREQUENT | _DOUBLE_EXPONENTIAL, _with_volatility),
    "heston": Family("heston", _HESTON),
    "bates": Family("bates", _HESTON | _JUMPS),
    "bns": Family(
        "bns",
        {"speed": _SPEED, "initial_variance": _VARIANCE, "common_kappa1": _VARIANCE} | _DRIVER,
        _bns,
        lambda values: values | {"common_share": 1.0},
    ),
    **{
        law + clock: Family(law + clock, _TAILS | unknowns, _levy(law + clock))
        for clock, unknowns in _CLOCKS.items()
        for law in ("vg", "nig", "meixner")
    },
}
