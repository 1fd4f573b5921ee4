"""What a held swap is worth on a close."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gvcal.pricing.contracts import CONTRACTS
from gvcal.tabular import counted, number, percent


@dataclass(frozen=True, kw_only=True)
class Mark:
    """One swap on one close. What is not known, or does not apply, is None.

    Attributes:
        date: the close. value: what `price` gives for the running swap.
        change: since `previous_date`, that of the previous mark, under its terms. It is the sum of the next three.
        change_from_time: had prices stood still, under the previous mark's model.
        change_from_returns: what the actual returns add to that, under the same model.
        change_from_fit: what today's model, or today's market, adds.
        fair_strike: the expected leg over the whole life; once settled, the leg itself.
        realized: the leg on the returns so far, before any cap.
        remaining_strike: the fair strike of a new swap on the days that are left, without a cap.
        strike, notional, cap: in the leg's own units.
        expected_days: the divisor. days_to_start: of a forward start.
        settled, settled_on: whether the swap has matured, and its last close.
        stale: it could not be marked. Its numbers are those of its last mark, and its first warning says why.
        model, fit: the model's name and the stored fit's number.
        source: what gave the level of variance: "quotes", "chain" or "fit", joined by "+"; once settled, "closes".
        measure: "risk-neutral", "real-world" or "mixed".
        opened: its value, if it is new to the book. amended: what a change of its terms adds.
        vega, gamma, correlation_risk, stress: see `Risk`.
    """

    name: str
    date: str | None = None
    value: float | None = None
    change: float | None = None
    change_from_returns: float | None = None
    change_from_fit: float | None = None
    change_from_time: float | None = None
    previous_date: str | None = None
    fair_strike: float | None = None
    realized: float | None = None
    remaining_strike: float | None = None
    days_elapsed: int | None = None
    days_left: int | None = None
    settled: bool = False
    settled_on: str | None = None
    stale: bool = False
    contract: str
    basket: tuple[str, ...]
    strike: float | None = None
    notional: float | None = None
    weights: tuple[float, ...] | None = None
    std_error: float | None = None
    model: str | None = None
    fit: int | None = None
    warnings: tuple[str, ...] = ()
    cap: float | None = None
    expected_days: int | None = None
    days_to_start: int | None = None
    source: str | None = None
    measure: str | None = None
    opened: float | None = None
    amended: float | None = None
    vega: Mapping[str, float] = field(default_factory=dict, hash=False)
    gamma: Mapping[str, float] = field(default_factory=dict, hash=False)
    correlation_risk: float | None = None
    stress: Mapping[str, float] = field(default_factory=dict, hash=False)
    currency: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def status(self) -> str:
        if self.stale:
            return f"stale: {self.date}" if self.date else "not marked"
        if self.settled:
            return f"settled {self.settled_on}"
        if self.days_to_start:
            return f"starts in {counted(self.days_to_start, 'day')}"
        return f"day {self.days_elapsed} of {(self.days_elapsed or 0) + (self.days_left or 0)}"

    def shown(self, leg: float | None) -> str:
        """A value of the leg as people quote it: as a volatility where it amounts to one."""
        if leg is None:
            return ""
        volatility = CONTRACTS[self.contract].volatility(leg, len(self.basket))
        return number(leg, 3) if volatility is None else percent(volatility, 2)
