"""Whether a chain's premiums are in the unit of its strikes. Parity tells: call - put falls by e^(-rT) per strike."""

from collections.abc import Sequence

import numpy as np

from gvcal.errors import DataError
from gvcal.implied.forwards import Pairs, median_slope
from gvcal.market.chain import Chain
from gvcal.numerics.black import Array

_NEAR_THE_MONEY = 0.2  # in log strike
_LEAST_PAIRS = 3
_NOISE = 0.15  # in the log of the slope, from spreads and early exercise
_ABSURD_RATES = (-0.2, 0.7)
_DEAREST_IN_COIN = 0.003  # of the spot. An option at the money costs more than this in currency


def _discount(pairs: Pairs) -> float | None:
    """Minus the slope of call - put, around the strike where the two are closest."""
    if len(pairs.strike) < _LEAST_PAIRS:
        return None
    distance = np.abs(np.log(pairs.strike / pairs.strike[np.abs(pairs.gap).argmin()]))
    near = distance <= max(_NEAR_THE_MONEY, np.sort(distance)[_LEAST_PAIRS - 1])
    return -median_slope(pairs.strike[near], pairs.gap[near])


def coin_forwards(expiries: Sequence[Pairs], dearest: float, spot: float | None) -> Array | None:
    """The forward by which to multiply each expiry's premiums, if they are in coin: call - put is then 1 - K / F.

    `dearest` is the median of the expiries' highest premiums. Without calls and puts at one strike, it must tell.
    """
    found = np.full(len(expiries), np.nan)
    votes = []
    for at, pairs in enumerate(expiries):
        if len(pairs.strike):
            near = np.argsort(np.abs(pairs.gap), kind="stable")[: 2 * _LEAST_PAIRS]
            found[at] = np.median(pairs.strike[near] / (1 - pairs.gap[near].clip(max=0.99)))
        if (discount := _discount(pairs)) is not None:
            votes.append(abs(discount * found[at] - 1) < min(0.5, abs(discount - 1)))
    in_coin = 2 * sum(votes) > len(votes) if votes else bool(spot and dearest < _DEAREST_IN_COIN * spot)
    if not in_coin:
        return None
    years, known = np.array([pairs.years for pairs in expiries]), np.isfinite(found)
    return np.interp(years, years[known], found[known]) if known.any() else np.full(len(years), spot)


def refuse_absurd_parity(chain: Chain, expiries: Sequence[Pairs]) -> None:
    """A few expiries may be stale, so it takes most of them."""
    discounts = [(pairs.years, discount) for pairs in expiries if (discount := _discount(pairs)) is not None]
    lowest, highest = _ABSURD_RATES
    absurd = [
        discount
        for years, discount in discounts
        if not np.exp(-highest * years - _NOISE) < discount < np.exp(-lowest * years + _NOISE)
    ]
    if 2 * len(absurd) <= len(discounts):
        return
    typical = float(np.median(absurd))
    if typical < 0:
        cause = "Calls and puts may be swapped. Name their columns with `column`, as call_bid, put_bid and so on."
    else:
        cause = (
            "Premiums and strikes may be in different units: cents, thousandths, per contract, or in coin. Put them in "
            "one unit; for a coin, name it with `asset`, such as BTC. Or a column is mistaken: see `column`."
        )
    raise DataError(
        f"{chain.label}: put-call parity gives an absurd rate and forward. A call less its put should fall by about 1 "
        f"for each 1 of strike, and here {'falls' if typical > 0 else 'rises'} by {abs(typical):.3g}. {cause}"
    )
