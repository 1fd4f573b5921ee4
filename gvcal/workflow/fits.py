"""The cache of fits: finding a stored one, storing a new one, and noticing when it breaks with those before it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from gvcal.calibration.fitting import calibrate, fits_assets_alone
from gvcal.calibration.inference import Parameter
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.errors import DataError, listing
from gvcal.market.baskets import Basket, folded
from gvcal.market.prices import Prices, iso
from gvcal.store.database import Store
from gvcal.store.records import data_key, fit_key

_RECENT_FITS = 10  # a rolling range cuts the same returns into windows in ten ways, and each gives other numbers
_MOVE_IN_ERRORS = 4.0
_WORSE_FACTOR = 2.5


@dataclass(frozen=True, kw_only=True)
class FitFilter:
    """Which stored fits to show. What is empty lets all through."""

    numbers: Sequence[int] = ()
    models: Sequence[str] = ()
    method: str | None = None
    baskets: Sequence[Sequence[str]] = ()

    def admits(self, fit: Fit) -> bool:
        return (
            (not self.numbers or fit.id in self.numbers)
            and (not self.models or fit.model in self.models)
            and self.method in (None, fit.method)
            and (not self.baskets or folded(fit.basket) in map(folded, self.baskets))
        )


def nothing_stored(store: Store, latest: Sequence[Fit]) -> DataError:
    if not latest:
        return DataError(
            f"{store.path} holds no fit yet. Run gvcal run or gvcal fit first, or pass another `data_dir`."
        )
    kinds = listing(dict.fromkeys(f"{','.join(fit.basket)} {fit.model} {fit.method}" for fit in latest), 6)
    return DataError(f"no stored fit matches; there are {kinds}. Run gvcal fit for the one you want.")


def fitted_to(prices: Prices, stored: Sequence[Fit]) -> list[Fit]:
    """The fits to just these data, after those that fitted each of these assets alone to them, beside others."""
    assets, key, last = list(prices.closes), data_key(prices), iso(prices.closes.index[-1])
    found = []
    for fit in stored:
        if fit.prices is None or fit.date != last or not set(assets) <= set(fit.basket):
            continue
        is_separable = len(fit.basket) == len(assets) or fits_assets_alone(fit.model, fit.method)
        if is_separable and data_key(fit.prices.narrowed_to(fit.prices.closes[assets])) == key:
            found.append(fit)
    return sorted(found, key=lambda fit: -len(fit.basket))


class Outcome(NamedTuple):
    """`news` is what someone should hear about: the fit's alerts that the one before did not have."""

    fit: Fit
    is_new: bool
    news: list[str]


def recalibrate(
    store: Store, basket: Basket, model: str, method: str, settings: Settings, selection: Mapping[str, Any]
) -> Outcome:
    """Fit and store, unless these closes have been fitted with these settings before."""
    if known := store.find(fit_key(model, method, asdict(settings), basket.prices)):
        return Outcome(store.add(known), False, [])
    fit = replace(calibrate(basket, model, method, settings), selection=selection)
    recent = [entry.fit for entry in store.history(fit, _RECENT_FITS, same_study=True)]
    breaks = changes(fit, [earlier for earlier in recent if earlier.settings == fit.settings and earlier.is_current])
    fit = replace(fit, warnings=(*fit.warnings, *breaks), alerts=(*fit.alerts, *breaks))
    heard = {_without_place(alert) for earlier in recent[-1:] for alert in earlier.alerts}
    return Outcome(store.add(fit), True, [alert for alert in fit.alerts if _without_place(alert) not in heard])


def _without_place(alert: str) -> str:
    """A fault keeps its date from night to night, but not its row."""
    return alert.rpartition(": ")[2]


def changes(fit: Fit, recent: Sequence[Fit]) -> list[str]:
    """Warnings for a parameter far from all its recent values, and for errors far above all recent ones."""
    if not recent:
        return []
    name, last, found = f"{','.join(fit.basket)}, {fit.label}", recent[-1], []
    earlier = [{row.label: row for row in one.rows} for one in recent]
    for row in fit.rows:
        distances = [_distance(row, rows[row.label]) for rows in earlier if row.label in rows]
        if distances and min(distances) > _MOVE_IN_ERRORS:
            found.append(
                f"{name}: {row.label} moved from {earlier[-1][row.label].estimate:.4g} (fit {last.id}) to "
                f"{row.estimate:.4g}, by {distances[-1]:.1f} standard errors. Check the closes, then the market."
            )
    if fit.metrics.aae > _WORSE_FACTOR * max(one.metrics.aae for one in recent):
        found.append(
            f"{name}: the fit is clearly worse; its AAE rose from {last.metrics.aae:.3g} (fit {last.id}) to "
            f"{fit.metrics.aae:.3g}. Check the closes, then the market."
        )
    return found


def _distance(now: Parameter, before: Parameter) -> float:
    """The move in standard errors of a difference; 0 if either has none."""
    if not (now.std_error and before.std_error):
        return 0.0
    if now.estimate > 0 and before.estimate > 0:  # a variance's error grows with it, so compare in logs
        return abs(math.log(now.estimate / before.estimate)) / math.hypot(
            now.std_error / now.estimate, before.std_error / before.estimate
        )
    return abs(now.estimate - before.estimate) / math.hypot(now.std_error, before.std_error)
