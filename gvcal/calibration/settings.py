"""The choices that shape a fit to closes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Integral, Real
from typing import Any, TypedDict

from gvcal.errors import UsageError, refuse_unknown
from gvcal.models.bns.subordinator import LAWS
from gvcal.realized import TRADING_DAYS, History, Sample

CHOICES = {
    "align": ("start", "end"),
    "target": ("window", "running"),
    "law": tuple(LAWS),
    "root": ("exact", "brockhaus-long"),
    "errors": ("newey-west", "classical"),
}
_CURVE_MODELS = ("heston", "bns")
_MOST_STATES = 20
_YEARS = (0.001, 40_000_000)  # up to a row a second


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Settings of `fit`, `backtest` and `scan`.

    Attributes:
        window: returns per window.
        align: "start" drops the newest returns that fill no window, "end" the oldest.
        bias_correction: divide |S| by its Gaussian bias.
        periods_per_year: rows in a year. None means 252, and refuses rows that are not daily.
        allow_jumps: accept a one-day move beyond a factor 2.8.
        law: of BNS variances, "gamma" or "ig".
        target: the curve method fits each "window", or their "running" mean.
        root: E√v in the BNS curve, "exact" or "brockhaus-long".
        errors: the curve method's standard errors, "newey-west" or "classical".
        parameters: per model, the curve's parameters to fix, free or bound: {"heston": {"speed": {"max": 5}}}.
        shrinkage: let the dynamic method lean on its priors.
        states: hidden states of the dynamic Markov model.
        bars: let the dynamic method use opens, highs, lows and volumes where the data have them.
    """

    window: int = 10
    align: str = "start"
    bias_correction: bool = True
    periods_per_year: float | None = None
    allow_jumps: bool = False
    law: str = "gamma"
    target: str = "window"
    root: str = "exact"
    errors: str = "newey-west"
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    shrinkage: bool = True
    states: int = 3
    bars: bool = True

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            refuse_unknown(name, [getattr(self, name)], choices)
        for name in ("window", "states"):
            if not isinstance(getattr(self, name), Integral) or getattr(self, name) < 2:
                raise UsageError(f"{name} must be a whole number of at least 2, not {getattr(self, name)!r}.")
        if self.states > _MOST_STATES:
            raise UsageError(f"states must be at most {_MOST_STATES}, not {self.states}.")
        year = self.periods_per_year
        if year is not None and not (isinstance(year, Real) and _YEARS[0] <= year <= _YEARS[1]):
            raise UsageError(f"periods_per_year must be positive, from {_YEARS[0]} to {_YEARS[1]:,}, not {year!r}.")
        if not isinstance(self.parameters, Mapping):
            raise UsageError('parameters must be a table for each model, such as {"heston": {"speed": 2}}.')
        for model, rules in self.parameters.items():
            if model not in _CURVE_MODELS or not isinstance(rules, Mapping):
                raise UsageError(f"parameters has tables for {' and '.join(_CURVE_MODELS)} only, not for {model!r}.")

    @classmethod
    def of(cls, **values: Any) -> "Settings":
        """Like the constructor, with a helpful error for an unknown name."""
        refuse_unknown("setting", values, SettingKeywords.__annotations__)
        return cls(**values)

    @property
    def year(self) -> float:
        """Rows in a year."""
        return self.periods_per_year or TRADING_DAYS

    def sample(self, assets: tuple[str, ...], history: History) -> Sample:
        return Sample(assets, history, self.window, self.year, self.align, self.bias_correction)


class SettingKeywords(TypedDict, total=False):
    """The fields of `Settings`, as a function takes them."""

    window: int
    align: str
    bias_correction: bool
    periods_per_year: float | None
    allow_jumps: bool
    law: str
    target: str
    root: str
    errors: str
    parameters: Mapping[str, Mapping[str, Any]]
    shrinkage: bool
    states: int
    bars: bool


def relevant(settings: Settings, model: str, method: str) -> dict[str, Any]:
    """The settings that can change a fit's strikes."""
    names = ["window", "periods_per_year", "law"] if model == "bns" else ["window", "periods_per_year"]
    if method == "curve":
        names += ["align", "bias_correction", "target", "root", "parameters"]
    elif method == "dynamic":
        names += ["shrinkage", "states" if model == "markov" else "bars"]
    values = asdict(settings)
    return {name: values[name] for name in names}
