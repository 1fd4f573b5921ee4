"""The one rule for which fit prices a swap. `price`, `simulate`, `mark`, `run` and the report all follow it.

1. Find the basket's closes and settings: those in force, and where nothing is stated, those of the newest stored fit.
2. For each model, take the stored dynamic fit to just those closes with just those settings, or else make one.
3. BNS leads, unless other models were asked for. Fits to options lead only where they are newer than the closes.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from gvcal.calibration.fitting import DEFAULT_MODELS, ESTIMATORS, calibrate, checked_basket, estimator
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.settings import Settings, relevant
from gvcal.errors import DataError, GvcalError, UsageError, listing
from gvcal.market.baskets import Basket as CheckedBasket
from gvcal.market.period import Period
from gvcal.market.prices import Prices, iso
from gvcal.pricing.sources import Source, as_source, combine
from gvcal.store.database import Store
from gvcal.store.records import data_key
from gvcal.version import __version__
from gvcal.workflow import data
from gvcal.workflow.log import Log
from gvcal.workflow.study import Basket, Study

LEADING_MODEL = "bns"


class Choice(NamedTuple):
    """The sources of one basket's quotes. The `lead` is one of them; the others are cross-checks."""

    sources: list[Source]
    lead: Source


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


def folded(assets: Iterable[str]) -> frozenset[str]:
    """A basket, whatever the order and letter case of its names."""
    return frozenset(asset.casefold() for asset in assets)


def spelled_as(known: Sequence[str], assets: Sequence[str]) -> Basket:
    """`assets` in the letter case of the `known` names."""
    by_folded = {name.casefold(): name for name in known}
    return tuple(asset if asset in known else by_folded.get(asset.casefold(), asset) for asset in assets)


def nothing_stored(store: Store, latest: Sequence[Fit]) -> DataError:
    if not latest:
        return DataError(
            f"{store.path} holds no fit yet. Run gvcal run or gvcal fit first, or pass another --data-dir."
        )
    kinds = listing(dict.fromkeys(f"{','.join(fit.basket)} {fit.model} {fit.method}" for fit in latest), 6)
    return DataError(f"no stored fit matches; there are {kinds}. Run gvcal fit for the one you want.")


class Chooser:
    """The rule for one study. `method` is None for the default; `prices` saves reading the study's data again."""

    def __init__(self, study: Study, method: str | None = None, log: Log | None = None, prices: Prices | None = None):
        self.study, self.method, self.log = study, method, log or Log()
        self.store = Store(study.data_dir)
        self._given_prices = prices

    @cached_property
    def stored(self) -> list[Fit]:
        return self.store.latest_by_study()

    @cached_property
    def all_prices(self) -> Prices:
        """The study's daily data on all dates."""
        return self._given_prices or data.all_prices(self.study)

    @property
    def has_prices(self) -> bool:
        study = self.study
        return study.has_own_data or data.has_fetched(study) or any(fit.prices for fit in self.stored)

    # Which baskets

    def baskets(self) -> list[Basket]:
        """Those that are named, or else those of the stored fits that suit the study, or else the data's default."""
        study = self.study
        if study.baskets or study.positions:
            return data.baskets_of(study, ())
        fits = [] if "prices" in study.given else [fit for fit in self.stored if self._is_wanted(fit)]
        fits = [fit for fit in fits if fit.method == OPTIONS or self.is_of_study(fit)] or fits
        if fits:
            return list({folded(fit.basket): fit.basket for fit in fits}.values())
        if self.method == OPTIONS or not self.has_prices:
            raise nothing_stored(self.store, self.stored)
        return data.baskets_of(study, list(self.all_prices.closes))

    def _is_wanted(self, fit: Fit) -> bool:
        if fit.method == OPTIONS:
            return self.method in (None, OPTIONS) and fit.model in (self._asked_models or [fit.model])
        return self.method != OPTIONS and (not self._asked_models or bool(set(self._asked_models) & set(ESTIMATORS)))

    @property
    def _asked_models(self) -> tuple[str, ...]:
        """Those given for this call. A configuration's models are for closes, and do not hide fits to options."""
        return self.study.models if "model" in self.study.given else ()

    # Which closes and settings

    def _has_dates(self, fit: Fit) -> bool:
        """Whether its closes were chosen as the study's are. A configuration states its dates even by silence."""
        study, selection = self.study, fit.selection
        strict = study.configured is not None
        if (strict or "adjusted" in study.given) and selection.get("adjusted", False) != study.form.adjusted:
            return False
        if not strict and study.period == Period():
            return True
        period = Period(selection.get("start"), selection.get("end"))
        if study.period.end == fit.date and study.period.start in (period.start, period.start if strict else None):
            return True  # --end only confirms its date
        return period == study.period or (period.end is not None and period == _as_fetched(study.period))

    def is_of_study(self, fit: Fit) -> bool:
        """Whether a fit to closes has the dates and the settings in force."""
        settings = Settings(**fit.settings)
        wanted = self.study.settings if self.study.configured is not None else replace(settings, **self.study.fitting)
        same_settings = relevant(settings, fit.model, fit.method) == relevant(wanted, fit.model, fit.method)
        return self._has_dates(fit) and same_settings

    def _anchor(self, basket: Basket) -> Fit | None:
        """The stored fit, by any method, whose closes and unstated settings the basket takes."""
        own_files = "prices" in self.study.given
        holding = [
            fit
            for fit in self.stored
            if fit.prices and self._has_dates(fit) and not own_files and folded(basket) <= folded(fit.basket)
        ]
        stated = asdict(self.study.settings) | {"start": None, "end": None, "adjusted": self.study.form.adjusted}

        def rank(fit: Fit) -> tuple[Any, ...]:
            own = {**fit.selection, **fit.settings}
            differences = sum(own.get(name, value) != value for name, value in stated.items())
            is_asked = fit.model in self._asked_models
            return fit.date, -len(fit.basket), is_asked, -differences, fit.method == (self.method or "dynamic"), fit.id

        return max(holding, key=rank, default=None)

    def _closes_and_settings(self, basket: Basket) -> tuple[CheckedBasket, Settings]:
        study, anchor = self.study, self._anchor(basket)
        settings = study.settings
        if anchor and study.configured is None:
            settings = replace(Settings(**anchor.settings), **study.fitting)
        if anchor is None or anchor.prices is None:
            return self._within_configured_basket(basket, settings), settings
        if study.has_own_data:
            prices = study.period.cut(self.all_prices)
            is_held = folded(anchor.basket) <= folded(prices.closes)
            return checked_basket(prices, anchor.basket if is_held else basket, settings), settings
        prices = self._newer_than(anchor) or data.with_inputs(study, anchor.prices)
        return checked_basket(prices, anchor.basket, settings), settings

    def _within_configured_basket(self, basket: Basket, settings: Settings) -> CheckedBasket:
        """The closes that `run` would fit for `basket`, so that a quote is the same before a run and after it."""
        prices = self.study.period.cut(self._prices_with(basket))
        own = checked_basket(prices, basket, settings)
        holders = [other for other in self.study.configured_baskets if folded(basket) <= folded(other)]
        if holders and "prices" not in self.study.given:
            with suppress(DataError):
                return checked_basket(prices, holders[0], settings)
        return own

    def _prices_with(self, basket: Basket) -> Prices:
        """The study's data, or the stored fits' closes if those have assets that were never fetched."""
        if not self.has_prices:
            raise nothing_stored(self.store, self.stored)
        prices = self.all_prices
        if self.study.has_own_data or folded(basket) <= folded(prices.closes):
            return prices
        held = data.prices_of_fits(self.study, self.stored)
        return held if held and folded(basket) <= folded(held.closes) else prices

    def _newer_than(self, anchor: Fit) -> Prices | None:
        """The fetched closes, if they carry on from the fit's own within its dates."""
        if anchor.closes is None or not anchor.selection or not data.has_fetched(self.study):
            return None
        period = Period(anchor.selection["start"], anchor.selection["end"])
        if anchor.selection["adjusted"] != self.study.form.adjusted or self.study.period.end == anchor.date:
            return None
        closes = self.all_prices.closes.reindex(columns=anchor.basket).dropna().loc[: period.last]
        last = anchor.closes.index[-1]
        if last not in closes.index or closes.index[-1] == last:
            return None
        return period.cut(self.all_prices)

    # Which fits

    def choose(self, basket: Basket) -> Choice:
        from_options = self._from_options(basket)
        try:
            from_closes = self._from_closes(basket, bool(from_options))
        except DataError:
            if not from_options:
                raise
            from_closes = []  # the asset is known by its options alone
        if not from_closes and not from_options:
            raise nothing_stored(self.store, self.stored)
        lead = next((source for source in from_closes if source.name == LEADING_MODEL), next(iter(from_closes), None))
        if from_options:
            best = min(from_options, key=lambda source: source.fit.metrics.rmse if source.fit else 0)
            lead = best if lead is None or str(best.date) > str(lead.date) else lead
        assert lead is not None
        return Choice([*from_closes, *from_options], lead)

    def lead(self, basket: Basket) -> Source:
        """The leading source alone, without the work of making cross-checks."""
        models = self.study.models or DEFAULT_MODELS
        model = LEADING_MODEL if LEADING_MODEL in models else models[0]
        chooser = Chooser(replace(self.study, models=(model,)), self.method, self.log, self._given_prices)
        vars(chooser).update({name: vars(self)[name] for name in ("stored", "all_prices") if name in vars(self)})
        return chooser.choose(basket).lead

    def _from_options(self, basket: Basket) -> list[Source]:
        """One asset's newest fits to options, or for several assets the newest of each, joined by past closes."""
        if "prices" in self.study.given and self.method != OPTIONS:
            return []
        fits = [fit for fit in self.stored if fit.method == OPTIONS and self._is_wanted(fit)]
        if self.study.period.last is not None and "end" in self.study.given:
            fits = [fit for fit in fits if fit.date <= str(self.study.period.end)]
        by_asset = [[fit for fit in fits if folded(fit.basket) == folded([asset])] for asset in basket]
        if not all(by_asset):
            return []
        if len(basket) == 1:
            newest = max(fit.date for fit in by_asset[0])
            return [as_source(fit) for fit in by_asset[0] if fit.date == newest]
        if self.method != OPTIONS and self._anchor(basket):
            return []
        return [self.joined([max(own, key=lambda fit: (fit.date, fit.id)) for own in by_asset])]

    def joined(self, fits: Sequence[Fit]) -> Source:
        prices = self.study.period.cut(self.all_prices)
        return combine(fits, prices.closes, self.study.settings.allow_jumps)

    def _from_closes(self, basket: Basket, has_options: bool) -> list[Source]:
        if self.method == OPTIONS:
            return []
        models = [model for model in self.study.models if model in ESTIMATORS]
        if has_options and (self._asked_models or len(basket) > 1):  # then closes count only if they were fitted
            fitted = {fit.model for fit in self.stored if fit.prices and folded(basket) <= folded(fit.basket)}
            models = [model for model in models or DEFAULT_MODELS if model in fitted]
            if not models:
                return []
        elif self.study.models and not models:
            return []
        checked, settings = self._closes_and_settings(basket)
        key = data_key(checked.prices)
        same_closes = [fit for fit in self.stored if fit.prices and fit.date == _last(checked) and _has(fit, key)]

        sources, failures = [], []
        for model, method in self._pairs(models, same_closes):
            try:
                source = self._source(checked, settings, model, method, same_closes)
            except UsageError:
                raise
            except GvcalError as error:
                failures.append(error)
            else:
                sources.append(_narrowed(source, basket))
        if failures and not sources:
            raise failures[0]
        self.log.fail(*failures)
        return sources

    def _pairs(self, models: Sequence[str], same_closes: Sequence[Fit]) -> list[tuple[str, str]]:
        """Those asked for; by default BNS and Heston, and any other model that is stored for the same closes."""
        if self.method:
            models = models or (["markov"] if self.method == "counts" else DEFAULT_MODELS)
            for model in models:
                estimator(model, self.method)
            return [(model, self.method) for model in models]
        others = [fit.model for fit in same_closes if fit.method == "dynamic"]
        return [(model, "dynamic") for model in dict.fromkeys(models or [*DEFAULT_MODELS, *others])]

    def _source(
        self, basket: CheckedBasket, settings: Settings, model: str, method: str, same_closes: Sequence[Fit]
    ) -> Source:
        fits = [fit for fit in same_closes if (fit.model, fit.method) == (model, method)]
        if self.study.configured is None and fits and not any(_suits(fit, settings) for fit in fits):
            newest = Settings(**fits[-1].settings)  # such as its --states, which no other model's fit can say
            settings = replace(newest, window=settings.window, **_without(self.study.fitting, "window"))
        notes = _unstated(settings, self.study, model, method)
        if fit := next((fit for fit in reversed(fits) if _suits(fit, settings)), None):
            if fit.versions.get("gvcal", __version__) != __version__:
                notes.append(f"Fit {fit.id} was made by gvcal {fit.versions['gvcal']}. gvcal run renews it.")
        else:
            fit = calibrate(basket, model, method, settings)
            notes.append(
                f"No stored {method} fit matches, so one was made from the closes of "
                f"{basket.closes.index[0]:%Y-%m-%d} to {fit.date}. It is not stored."
            )
        source = as_source(fit)
        return replace(source, notes=(*source.notes, *notes))


def _narrowed(source: Source, basket: Basket) -> Source:
    assets = source.model.assets
    narrowed = as_source(source, spelled_as(assets, basket))
    if len(basket) == len(assets):
        return narrowed
    note = f"The fit is to {listing(assets)} together. A fit to {listing(narrowed.model.assets)} alone would differ."
    return replace(narrowed, notes=(*narrowed.notes, note))


def _as_fetched(period: Period) -> Period | None:
    try:
        return period.for_fetching()
    except UsageError:  # it ends before the paper's dates begin
        return None


def _last(basket: CheckedBasket) -> str:
    return iso(basket.closes.index[-1])


def _has(fit: Fit, key: str) -> bool:
    return fit.prices is not None and data_key(fit.prices) == key


def _suits(fit: Fit, settings: Settings) -> bool:
    return relevant(Settings(**fit.settings), fit.model, fit.method) == relevant(settings, fit.model, fit.method)


def _without(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key != name}


def _unstated(settings: Settings, study: Study, model: str, method: str) -> list[str]:
    """A note on the settings that come from a stored fit."""
    stated = relevant(study.settings, model, method)
    taken = [f"{name} = {value}" for name, value in relevant(settings, model, method).items() if value != stated[name]]
    return [f"As in the stored fit, {', '.join(taken)}."] if taken else []
