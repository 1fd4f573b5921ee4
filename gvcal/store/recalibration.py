"""Keeping the stored fits current, and noticing when a new one breaks with those before it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from gvcal.calibration.fitting import calibrate
from gvcal.calibration.inference import Parameter
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.market.baskets import Basket
from gvcal.store.database import Store
from gvcal.store.records import fit_key

_RECENT_FITS = 10  # a rolling range cuts the same returns into windows in ten ways, and each gives other numbers
_MOVE_IN_ERRORS = 4.0
_WORSE_FACTOR = 2.5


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
