"""Leaving out the quotes of a chain that cannot be trusted, and counting them by reason."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gvcal.errors import DataError
from gvcal.market.chain import Chain
from gvcal.market.chain_symbols import is_adjusted
from gvcal.numerics.black import Array

# Each completes "12 quotes ...".
EXPIRED = "expired"
NO_STRIKE = "without a strike"
DEAD = "dead (no bid and no ask)"
NO_PRICE = "without a price"
CROSSED = "crossed (bid above ask)"
ADJUSTED = "of a root adjusted for a split or merger"
SECOND_ROOT = "of a second root on one expiry"
REPEATED = "repeated"
OUT_OF_BOUNDS = "outside the no-arbitrage bounds (stale, or from before a split)"
OUT_OF_ORDER = "out of order in the strike (stale, or from before a split)"
IN_THE_MONEY = "in the money"
NO_BID = "without a bid, or beyond two such in a row"
THIN_EXPIRY = "of an expiry with too few strikes"

#: The reasons that are no fault of a quote.
ROUTINE = (SECOND_ROOT, REPEATED, IN_THE_MONEY, NO_BID)

_MOST_DEAD = 2 / 3
_LEAST_LEFT = 0.45  # two roots on the same strikes leave a half
_MOST_SHARED = 1 / 3  # of the strikes of two roots that do not compete
_AT_THE_MONEY = 3  # quotes
_WIDEST_STEP = np.log(1.5)  # between the strikes of calls
_CONTRACT = ["expiry", "kind", "strike"]


@dataclass
class Tally:
    """How many quotes each reason left out, and the place of the first in its file."""

    counts: dict[str, int] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)

    def add(self, reason: str, places: Array) -> None:
        if len(places):
            self.counts[reason] = self.counts.get(reason, 0) + len(places)
            self.places.setdefault(reason, places[0])

    def without(self, quotes: pd.DataFrame, faulty: pd.Series, reason: str) -> pd.DataFrame:
        self.add(reason, quotes["place"][faulty].to_numpy())
        return quotes[~faulty]


def left_out_sentence(counts: Mapping[str, int]) -> str:
    by_count = sorted(counts.items(), key=lambda item: -item[1])
    return f"Left out: {'; '.join(f'{count:,} {reason}' for reason, count in by_count) or 'none'}."


def is_in_volatilities(chain: Chain) -> bool:
    return not chain.has_spreads and bool(
        chain.quotes["price"].isna().all() and chain.quotes["volatility"].notna().any()
    )


def loss_warnings(tally: Tally, kept: int) -> list[str]:
    """If most of the live quotes were left out, but for those in the money or without a bid, as is routine.

    The first reasons take from all quotes, and the others mostly from those out of the money. So their shares multiply.
    """
    first = {reason: tally.counts.get(reason, 0) for reason in (CROSSED, ADJUSTED, SECOND_ROOT, REPEATED)}
    then = {reason: tally.counts.get(reason, 0) for reason in (OUT_OF_BOUNDS, OUT_OF_ORDER)}
    judged = kept + sum(then.values())
    passed = judged + tally.counts.get(IN_THE_MONEY, 0) + tally.counts.get(NO_BID, 0)
    left = passed / (passed + sum(first.values())) * kept / judged
    if left >= _LEAST_LEFT:
        return []
    reason, _ = max((first | then).items(), key=lambda item: item[1])
    return [
        f"Cleaning removed {1 - left:.0%} of the live quotes, most as {reason}. The file may mix assets, days or "
        "kinds of contract; check it before you rely on the strikes."
    ]


def live_quotes(chain: Chain, tally: Tally) -> pd.DataFrame:
    """One quote per contract, each with a bid and an ask, in order of expiry, kind and strike.

    A lone price or volatility is its own bid and ask. A zero bid stays, since it marks where a wing ends.
    """
    quotes = tally.without(chain.quotes, chain.quotes["expiry"] <= pd.Timestamp(chain.date), EXPIRED)
    quotes = tally.without(quotes, ~(quotes["strike"] > 0), NO_STRIKE)
    if is_in_volatilities(chain):
        quotes = quotes.assign(price=quotes["volatility"].where(quotes["volatility"] > 0))
    if chain.has_spreads:
        _refuse_if_dead(chain, quotes)
        quotes = tally.without(quotes, _is_dead(quotes), DEAD)
        quotes = quotes.assign(bid=quotes["bid"].fillna(0.0).clip(lower=0))
        quotes = tally.without(quotes, ~(quotes["bid"] <= quotes["ask"]), CROSSED)
    else:
        quotes = tally.without(quotes, quotes["price"].isna(), NO_PRICE)
        quotes = tally.without(quotes, quotes["bid"] > quotes["ask"], CROSSED)
        quotes = quotes.assign(bid=quotes["price"], ask=quotes["price"])
    quotes = _one_root_per_expiry(quotes, tally)
    return _one_quote_per_contract(quotes, tally, chain.has_spreads)


def _is_dead(quotes: pd.DataFrame) -> pd.Series:
    return ~(quotes["ask"] > 0) & ~(quotes["bid"] > 0)


def live_expiries(chain: Chain) -> list[pd.Timestamp]:
    """Of a chain of bids and asks, those to come whose quotes are not mostly dead."""
    dead = _is_dead(chain.quotes).groupby(chain.quotes["expiry"]).mean()
    return list(dead.index[(dead <= _MOST_DEAD) & (dead.index > pd.Timestamp(chain.date))])


def _refuse_if_dead(chain: Chain, quotes: pd.DataFrame) -> None:
    """The few quotes that outlive the night are stale, so none of such a chain is used."""
    dead = int(_is_dead(quotes).sum())
    if dead > _MOST_DEAD * len(quotes):
        raise DataError(
            f"{chain.label}: the quotes are dead. {dead:,} of {len(quotes):,} have no bid and no ask, as happens "
            "overnight. Fetch the chain in market hours."
        )


def _one_root_per_expiry(quotes: pd.DataFrame, tally: Tally) -> pd.DataFrame:
    """SPX and SPXW settle hours apart on the same day, so the root with more bids is kept.

    Roots compete only where they quote the same strikes. Before 2010 each range of strikes had its own.
    """
    roots = quotes["root"].unique()
    if len(roots) < 2:
        return quotes
    adjusted = [root for root in roots if is_adjusted(root)]
    if len(adjusted) < len(roots):
        quotes = tally.without(quotes, quotes["root"].isin(adjusted), ADJUSTED)
    strike, has_bid = quotes["strike"].to_numpy(), quotes["bid"].to_numpy() > 0
    is_second = np.zeros(len(quotes), bool)
    taken: dict[object, set[float]] = {}
    groups = quotes.groupby(["expiry", "root"]).indices
    for (expiry, _), rows in sorted(groups.items(), key=lambda group: -has_bid[group[1]].sum()):
        own, others = set(strike[rows]), taken.setdefault(expiry, set())
        if len(own & others) > _MOST_SHARED * min(len(own), len(others)):
            is_second[rows] = True
        else:
            others |= own
    return tally.without(quotes, pd.Series(is_second, quotes.index), SECOND_ROOT)


def _one_quote_per_contract(quotes: pd.DataFrame, tally: Tally, spreads: bool) -> pd.DataFrame:
    """Of two quotes of a contract the narrower is kept. Between two lone prices nothing can choose."""
    quotes = quotes.assign(spread=quotes["ask"] - quotes["bid"]).sort_values([*_CONTRACT, "spread"], kind="stable")
    if not spreads:
        distinct = quotes.drop_duplicates([*_CONTRACT, "price"])
        if len(clashes := distinct[distinct.duplicated(_CONTRACT, keep=False)].head(2)):
            first = clashes.iloc[0]
            where = f" ({' and '.join(clashes['place'])})" if first["place"] else ""
            raise DataError(
                f"the {first['strike']:g} {first['kind']} of {first['expiry']:%Y-%m-%d} has two prices{where}. "
                "Keep one."
            )
    return tally.without(quotes, quotes.duplicated(_CONTRACT), REPEATED).drop(columns="spread")


def in_order(log_strike: Array, bid: Array, ask: Array, inside: Array) -> Array:
    """A mask of the calls, or puts, of one expiry that fit together. They come from in the money (`inside`) outward.

    Contracts from before a split can outnumber the true ones. They show by being dearer than those at the money, or by
    starting far above the last true strike.
    """
    nearest = np.argsort(np.abs(log_strike))[:_AT_THE_MONEY]
    rows = np.flatnonzero(inside | (bid <= ask[nearest].max(initial=0)))
    rows = rows[longest_falling_run(bid[rows], ask[rows])]
    steps = np.diff(np.where(inside, 0, log_strike.clip(min=0))[rows], prepend=0)
    return np.isin(np.arange(len(bid)), rows[~np.logical_or.accumulate(steps > _WIDEST_STEP)])


def longest_falling_run(bid: Array, ask: Array) -> Array:
    """A mask of the longest run of quotes in which no bid is above an earlier ask.

    Calls in rising order of strike, and puts in falling order, get cheaper. A bid above an earlier ask would be an
    arbitrage, so one of the two quotes is stale. Of equally long runs, the one that leaves most room is continued.
    """
    if (bid <= np.minimum.accumulate(ask)).all():
        return np.ones(len(bid), bool)
    length, before, ceiling = np.ones(len(bid)), np.full(len(bid), -1), ask.copy()
    tie_break = 0.5 / ask.max()
    score = length + tie_break * ceiling
    for at in range(1, len(bid)):
        best = int((score[:at] * (ceiling[:at] >= bid[at])).argmax())
        if ceiling[best] >= bid[at]:
            length[at], before[at], ceiling[at] = length[best] + 1, best, min(ceiling[best], ask[at])
            score[at] = length[at] + tie_break * ceiling[at]
    kept, at = np.zeros(len(bid), bool), int(length.argmax())
    while at >= 0:
        kept[at], at = True, before[at]
    return kept


def before_two_zero_bids(bid: Array) -> Array:
    """A mask for Cboe's walk outward from the money: the quotes with a bid, until two in a row lack one."""
    unbid = bid <= 0
    stopped = np.logical_or.accumulate(unbid & np.concatenate([[False], unbid[:-1]])[: len(bid)])
    return ~unbid & ~stopped
