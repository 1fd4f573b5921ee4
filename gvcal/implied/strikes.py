"""A chain's variance strikes: one for each expiry, and any maturity between them."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError, listing
from gvcal.implied import cleaning
from gvcal.implied.replication import LEAST_PER_WING, Expiry, replicated
from gvcal.implied.smiles import DAYS_PER_YEAR, CleanChain, Smile, clean
from gvcal.market.chain import Chain, moment_text
from gvcal.tabular import Table, counted, fixed, number, paragraphs, percent

#: How far outside its expiries a chain still answers. A contract that settles at the open is short by part of a day.
REACH_YEARS = 0.5 / DAYS_PER_YEAR
#: Where a fit's details keep its chain's `expiries`.
REPLICATED = "replicated"
_USUAL_MATURITIES = {"30 days": 30 / DAYS_PER_YEAR, "3m": 0.25, "6m": 0.5, "1y": 1.0, "2y": 2.0}
_METHOD = (
    "Risk-neutral and free of any model: the log contract, by the integral of each smile. Where prices jump, a "
    "variance swap differs a little from it. Cboe's sum is the convention of the VIX."
)


@dataclass(frozen=True)
class Strike:
    """The variance strike to one maturity. It is None where the expiries do not reach."""

    maturity: str
    maturity_years: float
    fair_strike: float | None
    cboe_volatility: float | None = None

    @property
    def volatility(self) -> float | None:
        return None if self.fair_strike is None else float(np.sqrt(self.fair_strike))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ImpliedStrikes:
    """The variance strikes that one chain replicates. It prints as its tables.

    Attributes:
        expiries: the strike, forward and number of quotes of each usable expiry.
        strikes: at the maturities asked for.
        smiles: the clean quotes of those expiries.
        left_out: how many quotes were not used, by reason.
        time: of the quotes, by the exchange's clock. None is the close.
    """

    asset: str
    date: datetime.date
    spot: float | None
    expiries: tuple[Expiry, ...]
    strikes: tuple[Strike, ...] = ()
    smiles: tuple[Smile, ...]
    left_out: Mapping[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    time: datetime.time | None = None

    def fair_strike(self, years: float) -> float | None:
        """σ², with σ²T linear in T between the expiries. None beyond them."""
        return self._between(years, [expiry.fair_strike for expiry in self.expiries])

    def _strike(self, name: str, years: float) -> Strike:
        summed = self._between(years, [(expiry.cboe_volatility or 0.0) ** 2 for expiry in self.expiries])
        return Strike(name, years, self.fair_strike(years), float(np.sqrt(summed)) if summed else None)

    def _between(self, years: float, variances: Sequence[float]) -> float | None:
        times = np.array([expiry.years for expiry in self.expiries])
        if not times[0] - REACH_YEARS <= years <= times[-1] + REACH_YEARS:
            return None
        within = np.clip(years, times[0], times[-1])
        return float(np.interp(within, times, times * variances) / within)

    def at(self, maturities: Mapping[str, float] | None) -> "ImpliedStrikes":
        """With `strikes` at these years, by name. None asks for the usual maturities that the expiries reach."""
        strikes = [self._strike(name, years) for name, years in (maturities or _USUAL_MATURITIES).items()]
        if not maturities:
            strikes = [strike for strike in strikes if strike.fair_strike is not None]
        warnings = self.warnings
        if unsure := [strike.maturity for strike in strikes if self._rests_on_few_strikes(strike)]:
            warnings += (
                f"Few strikes are quoted around {listing(unsure)}. The variance strike may be points too low.",
            )
        if beyond := [strike.maturity for strike in strikes if strike.fair_strike is None]:
            first, last = self.expiries[0].expiry, self.expiries[-1].expiry
            warnings += (f"No strike at {listing(beyond)}: that is beyond the usable expiries, {first} to {last}.",)
        return replace(self, strikes=tuple(strikes), warnings=warnings)

    def _rests_on_few_strikes(self, strike: Strike) -> bool:
        times, few = np.array([(expiry.years, expiry.interpolated) for expiry in self.expiries]).T
        return strike.fair_strike is not None and bool(np.interp(strike.maturity_years, times, few) > 0.25)

    def to_frame(self) -> pd.DataFrame:
        """A row per expiry."""
        frame = pd.DataFrame([asdict(expiry) | {"volatility": expiry.volatility} for expiry in self.expiries])
        return frame.set_index(pd.DatetimeIndex(frame.pop("expiry")))

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return {
            "asset": self.asset,
            "date": self.date.isoformat(),
            "time": self.time and self.time.isoformat("seconds"),
            "spot": self.spot,
            "expiries": [
                asdict(expiry) | {"expiry": expiry.expiry.isoformat(), "volatility": expiry.volatility}
                for expiry in self.expiries
            ],
            "strikes": [asdict(strike) | {"volatility": strike.volatility} for strike in self.strikes],
            "left_out": dict(self.left_out),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @property
    def title(self) -> str:
        spot = f", spot {self.spot:.6g}" if self.spot else ""
        return f"{self.asset}: variance strikes from the options of {moment_text(self.date, self.time)}{spot}"

    def tables(self) -> dict[str, Table]:
        """The strikes by maturity, if there are any, and by expiry, under their captions."""
        by_maturity = [
            {
                "maturity": strike.maturity,
                "years": fixed(strike.maturity_years, 4),
                "volatility": percent(strike.volatility, 2) or "beyond the expiries",
                "fair strike": fixed(strike.fair_strike, 6),
                "Cboe's sum": percent(strike.cboe_volatility, 2),
            }
            for strike in self.strikes
        ]
        by_expiry = [
            {
                "expiry": str(expiry.expiry),
                "years": fixed(expiry.years, 4),
                "volatility": percent(expiry.volatility, 2),
                "fair strike": fixed(expiry.fair_strike, 6),
                "Cboe's sum": percent(expiry.cboe_volatility, 2),
                "forward": fixed(expiry.forward, 2) if expiry.forward > 5 else number(expiry.forward),
                "quotes": str(expiry.quotes),
                "strikes": "few" * expiry.interpolated,
            }
            for expiry in self.expiries
        ]
        rows = {"Strikes by maturity": by_maturity, "Strikes by expiry": by_expiry}
        return {caption: Table.of(cells) for caption, cells in rows.items() if cells}

    def explanation(self) -> list[str]:
        used = sum(expiry.quotes for expiry in self.expiries)
        counts = f"{counted(used, 'quote')} used. {cleaning.left_out_sentence(self.left_out)}"
        return [_METHOD, *self.notes, counts]

    def _remarks(self) -> list[str]:
        return [*(f"Warning: {warning}" for warning in self.warnings), *self.explanation()]

    def __str__(self) -> str:
        return "\n\n".join([paragraphs([self.title]), *map(str, self.tables().values()), paragraphs(self._remarks())])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        *leading, (_, last) = self.tables().items()
        first = "".join(table.as_html(self.title) for _, table in leading)
        return first + last.as_html("" if first else self.title, self._remarks())


def replicate(cleaned: CleanChain) -> ImpliedStrikes:
    """The strike of every expiry with enough quotes. Raises DataError if there is none."""
    chain, results = cleaned.chain, [(smile, replicated(smile)) for smile in cleaned.smiles]
    usable = [(smile, expiry) for smile, expiry in results if expiry]
    if not usable:
        raise DataError(
            f"{chain.label} is too thin to replicate a variance swap. An expiry needs {LEAST_PER_WING} quotes on each "
            "side of the forward, reaching well into both wings. Export all strikes, calls and puts, in market hours. "
            + cleaning.left_out_sentence(cleaned.tally.counts)
        )
    notes, left_out = list(cleaned.notes), dict(cleaned.tally.counts)
    if thin := [smile for smile, expiry in results if not expiry]:
        left_out[cleaning.THIN_EXPIRY] = sum(len(smile.strike) for smile in thin)
        notes.append(f"Too few strikes are quoted to give a strike at {listing((smile.expiry for smile in thin), 4)}.")
    if any(expiry.interpolated for _, expiry in usable):
        notes.append(
            "Where an expiry has few strikes, much rests on the smile between and beyond them: it is less sure."
        )
    expiries = tuple(expiry for _, expiry in usable)
    return ImpliedStrikes(
        asset=chain.asset,
        date=chain.date,
        time=chain.time,
        spot=chain.spot,
        expiries=expiries,
        smiles=tuple(smile for smile, _ in usable),
        left_out=left_out,
        notes=tuple(notes),
        warnings=(*cleaned.warnings, *_calendar_warnings(expiries)),
    )


def _calendar_warnings(expiries: Sequence[Expiry]) -> list[str]:
    """Variance accumulates, so σ²T cannot fall. A fall of a few percent is within the spreads."""
    total = np.array([expiry.fair_strike * expiry.years for expiry in expiries])
    low = total < 0.9 * np.maximum.accumulate(total)
    fallen = [expiry.expiry for expiry in compress(expiries, low)]
    if not fallen:
        return []
    return [
        f"Total variance to {listing(fallen, 4)} is over 10% below that to an earlier expiry, which cannot be. "
        "Some quotes are stale; do not rely on the strikes around there."
    ]


def check_chain(chain: Chain) -> None:
    """Raise DataError if the chain is dead, or has too little left to give a variance strike."""
    try:
        replicate(clean(chain))
    except UsageError:  # no forward, for want of calls and puts
        raise DataError(f"{chain.label} has no call and put bid at one strike. Fetch it in market hours.") from None
