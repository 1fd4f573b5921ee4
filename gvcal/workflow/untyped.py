"""What a stored fit supplies where the user typed nothing: closes, dates and settings. A note names each."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings, relevant
from gvcal.errors import UsageError
from gvcal.market.baskets import columns_of, folded
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.workflow.study import Assets, Study


def has_dates(study: Study, fit: Fit) -> bool:
    """Whether a fit's closes were chosen as the study's are. A configuration states its dates even by silence."""
    strict = study.configured is not None
    if (strict or "adjusted" in study.given) and fit.selection.get("adjusted", False) != study.form.adjusted:
        return False
    if not strict and study.period == Period():
        return True
    period = period_of(fit)
    if study.period.end == fit.date and study.period.start in (period.start, period.start if strict else None):
        return True  # `end` only confirms its date
    return period == study.period or (period.end is not None and period == _as_fetched(study.period))


def is_of_study(study: Study, fit: Fit) -> bool:
    """Whether a fit to closes has the dates and the settings in force."""
    wanted = study.settings if study.configured is not None else settings_after(fit, study)
    return has_dates(study, fit) and has_settings(fit, wanted)


def has_settings(fit: Fit, settings: Settings) -> bool:
    return relevant(Settings(**fit.settings), fit.model, fit.method) == relevant(settings, fit.model, fit.method)


def period_of(fit: Fit) -> Period:
    return Period(fit.selection.get("start"), fit.selection.get("end"))


def settings_after(fit: Fit, study: Study) -> Settings:
    """The typed settings, and otherwise the fit's."""
    return replace(Settings(**fit.settings), **study.fitting)


def supplier(study: Study, stored: Sequence[Fit], basket: Assets, method: str) -> Fit | None:
    """The newest fit that holds the basket's assets; of several, the one that is nearest to what was asked."""
    holding = [fit for fit in stored if fit.prices and folded(basket) <= folded(fit.basket) and has_dates(study, fit)]
    stated = asdict(study.settings) | {"start": None, "end": None, "adjusted": study.form.adjusted}

    def rank(fit: Fit) -> tuple[str, int, bool, int, bool, int | None]:
        own = {**fit.selection, **fit.settings}
        differences = sum(own.get(name, value) != value for name, value in stated.items())
        return fit.date, -len(fit.basket), fit.model in study.models, -differences, fit.method == method, fit.id

    return max(holding, key=rank, default=None)


def is_carried_on(fit: Fit, fetched: Prices, basket: Assets, study: Study) -> bool:
    """Whether the basket's `fetched` closes go on from the fit's last, or have dates that its other assets cost."""
    if fit.closes is None or fit.selection.get("adjusted") != study.form.adjusted:
        return False
    if not folded(basket) <= folded(fetched.closes):
        return False
    period, last = period_of(fit), fit.closes.index[-1]
    until = last if study.period.end == fit.date else period.last
    dates = columns_of(fetched, basket).dropna().loc[period.first(last) : until].index
    lost_dates = len(basket) < len(fit.basket) and len(dates) > len(fit.closes)
    return last in dates and (dates[-1] > last or lost_dates)


def note(fit: Fit, supplied: Mapping[str, Any], stated: Mapping[str, Any]) -> list[str]:
    """On the `supplied` values that are not the `stated` ones."""
    taken = [f"{name} = {value}" for name, value in supplied.items() if value not in (stated[name], None)]
    return [f"As in the stored fit {fit.id}, {', '.join(taken)}."] if taken else []


def _as_fetched(period: Period) -> Period | None:
    try:
        return period.for_fetching()
    except UsageError:  # it ends before the paper's dates begin
        return None
