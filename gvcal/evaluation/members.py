"""The assets of a scan, each checked and fitted once for all the baskets that hold it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.calibration.dynamic.asset import Marginal
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.estimate import DynamicEstimate
from gvcal.calibration.fitting import checked_basket
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.settings import Settings
from gvcal.errors import GvcalError
from gvcal.market.prices import Prices
from gvcal.numerics.basics import Array
from gvcal.realized import History, Sample, Upcoming


class Aligned(NamedTuple):
    """A basket's sample, with its `assets` in the order given. `rows` is equal for samples on the same dates."""

    assets: tuple[str, ...]
    sample: Sample
    rows: bytes
    last: pd.Timestamp
    warnings: tuple[str, ...] = ()


class _Plain(NamedTuple):
    """An asset whose closes draw no warning."""

    returns: Array
    rows: bytes
    last: pd.Timestamp


#: An estimator's name, the asset, its dates, and its known events to come.
_FitKey = tuple[str, str, bytes, Upcoming]


@dataclass
class Members:
    """What is known of each asset so far. It only spares work: a basket comes out as it would without."""

    settings: Settings
    plain: dict[str, _Plain | None] = field(default_factory=dict)
    marginals: dict[_FitKey, Marginal] = field(default_factory=dict)

    def add(self, prices: Prices, asset: str, estimators: Sequence[type[DynamicEstimate]]) -> None:
        """Check and fit an asset on all its dates. If that fails, so will its baskets, which then say why."""
        if asset in self.plain:
            return
        self.plain[asset] = None
        try:
            alone = self._aligned_in_full(prices, (asset,))
            for estimator in estimators:
                self.marginals_of(estimator, alone)
        except (GvcalError, np.linalg.LinAlgError):
            return
        if alone.assets == (asset,) and not alone.warnings and not any(alone.sample.history.upcoming):
            self.plain[asset] = _Plain(alone.sample.returns[:, 0], alone.rows, alone.last)

    def only(self, assets: set[str]) -> "Members":
        """What a batch of baskets needs, to send along with it."""
        marginals = {key: marginal for key, marginal in self.marginals.items() if key[1] in assets}
        return Members(self.settings, {asset: self.plain.get(asset) for asset in assets}, marginals)

    def aligned(self, prices: Prices, assets: tuple[str, ...]) -> Aligned:
        """Plain assets on the same dates need no more checks, unless there is a day on which none of them moved."""
        ordered = tuple(sorted(assets))
        plain = [member for asset in ordered if (member := self.plain.get(asset))]
        if len(plain) < len(assets) or len({member.rows for member in plain}) > 1:
            return self._aligned_in_full(prices, assets)
        returns = np.array([member.returns for member in plain]).T
        if not returns.any(axis=1).all():
            return self._aligned_in_full(prices, assets)
        return Aligned(assets, self.settings.sample(ordered, History(returns)), plain[0].rows, plain[0].last)

    def _aligned_in_full(self, prices: Prices, assets: tuple[str, ...]) -> Aligned:
        basket = checked_basket(prices, assets, self.settings)
        dates = basket.closes.index
        rows = hashlib.sha256(dates.to_numpy().tobytes()).digest()
        sample = sorted_sample(basket.prices, self.settings)
        return Aligned(tuple(basket.closes.columns), sample, rows, dates[-1], basket.warnings)

    def marginals_of(self, estimator: type[DynamicEstimate], basket: Aligned) -> list[Marginal]:
        estimator.check(basket.sample)
        history, found = basket.sample.history, []
        for at, asset in enumerate(basket.sample.assets):
            key = estimator.__name__, asset, basket.rows, history.upcoming[at] if history.upcoming else ()
            if key not in self.marginals:
                daily = Daily.of(history, at, self.settings.bars)
                self.marginals[key] = estimator.joint_type.asset_fit(daily, self.settings).marginal
            found.append(self.marginals[key])
        return found
