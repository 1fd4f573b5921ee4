"""What a backtest quotes, when, and by whom."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from gvcal.calibration.fitting import DEFAULT_MODELS
from gvcal.calibration.settings import Settings
from gvcal.errors import DataError, UsageError, refuse_unknown
from gvcal.evaluation.baselines import BASELINES
from gvcal.evaluation.forecasters import FORECASTERS
from gvcal.evaluation.limits import MOST_RETURNS, check_count, check_simulation
from gvcal.market.period import parse_date
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import CONTRACTS
from gvcal.pricing.maturity import to_years
from gvcal.pricing.swap import Swap, resolve
from gvcal.pricing.terms import Terms

USUAL_TRAIN = 1000
_LEAST_DEFAULT_TRAIN = 150  # enough for every forecaster at the default maturity
_LEFT_TO_SCORE = 250
_RECOMMENDED = "bns"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The first origin follows `train` returns, and then there is one every window.

    Attributes:
        cap: a level, or a multiple of the strike that the `subject` quotes at each origin. All quote that same swap.
        train, refit: parameters are estimated on the last `train` returns every `refit`; states are updated daily.
            A `train` of None is chosen for each basket by `for_returns`.
        forecasts: names of models and baselines.
        crisis: a pair of dates. The calm scores leave out the origins between them.
        score_from: a date. Earlier origins are neither quoted nor scored, and no later forecast changes.
        paths, seed: for contracts that have no formula.
    """

    contract: str = "determinant"
    maturity: str | float = "20d"
    cap: float | str | None = None
    train: int | None = None
    refit: int = 250
    forecasts: Sequence[str] = (*DEFAULT_MODELS, *BASELINES)
    target_return: float | None = None
    crisis: tuple[str, str] | None = None
    score_from: str | None = None
    paths: int = 2000
    seed: int = 0
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        refuse_unknown("contract", [str(self.contract)], CONTRACTS)
        self._terms.cap_of(CONTRACTS[self.contract], 1)
        if isinstance(self.forecasts, str) or not self.forecasts:
            raise UsageError(f'forecasts must be a list of names such as ["bns", "dcc"], not {self.forecasts!r}.')
        refuse_unknown("model or baseline", self.forecasts, FORECASTERS)
        check_count("`refit`", self.refit, 1, MOST_RETURNS)
        check_simulation(self.paths, self.seed)
        least_train = 2 * self.steps
        if self.train is not None:
            check_count("`train`", self.train, 1, MOST_RETURNS)
            if self.train < least_train:
                raise UsageError(f"`train` must be at least twice the maturity, {least_train}; it is {self.train}.")
        if self.score_from is not None:
            parse_date("`score_from`", str(self.score_from))
        if self.crisis:
            self._check_crisis(self.crisis)

    @staticmethod
    def _check_crisis(crisis: Sequence[str]) -> None:
        if len(crisis) != 2:
            raise UsageError("`crisis` takes two dates, such as 2019-11-15 and 2020-04-14.")
        first, last = (parse_date("`crisis`", str(date)) for date in crisis)
        if first > last:
            raise UsageError(f"`crisis` {crisis[0]} {crisis[1]} ends before it starts. Give the earlier date first.")

    def swap(self, assets: Sequence[str]) -> Swap:
        """The one that starts at each origin."""
        return resolve(self._terms, Calendar.of(assets, None, self.settings))

    @cached_property
    def _terms(self) -> Terms:
        return Terms(contract=self.contract, maturity=self.years, cap=self.cap, target_return=self.target_return)

    @property
    def years(self) -> float:
        return to_years(self.maturity, self.settings.year)

    @property
    def steps(self) -> int:
        """Returns in the life of a swap."""
        return max(1, round(self.years * self.settings.year))

    @property
    def overlap(self) -> int:
        """How many swaps are open at once."""
        return math.ceil(self.steps / self.settings.window)

    @property
    def signed(self) -> bool:
        """Whether the leg can be negative, and so has no logarithm."""
        return CONTRACTS[self.contract].signed

    @property
    def reference(self) -> str:
        """What the others are compared with."""
        return next((name for name in BASELINES if name in self.forecasts), self.forecasts[0])

    @property
    def subject(self) -> str:
        """Whose record the verdict gives: the model that `price` leads with, else the first forecaster."""
        return _RECOMMENDED if _RECOMMENDED in self.forecasts else self.forecasts[0]

    def for_returns(self, count: int, basket: str) -> "Plan":
        """With `train` settled for a basket of `count` returns.

        The default is USUAL_TRAIN. A shorter basket keeps back 250 returns to score, or two maturities if that is
        more, but trains on at least half. The result is rounded down to a multiple of 50.
        """
        train = self.train
        if train is None:
            spare = max(count - max(_LEFT_TO_SCORE, 2 * self.steps), count // 2)
            train = max(min(spare - spare % 50, USUAL_TRAIN), _LEAST_DEFAULT_TRAIN, 2 * self.steps)
        if count < train + self.steps:
            cure = "a shorter `maturity`" if self.train is None else "a smaller `train`"
            raise DataError(
                f"{basket} has {count} returns, and one swap after `train` {train} needs {train + self.steps}. "
                f"Give more closes or {cure}."
            )
        return replace(self, train=train)
