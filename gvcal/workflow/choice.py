"""The one rule for which fit prices a swap. `price`, `simulate`, `mark`, `run` and the report all follow it.

1. Take the closes of the swap's own assets, with the dates and settings in force.
2. For each model, take the stored fit that this gvcal made of just those, or else make one.
3. BNS leads, unless other models were asked for. Fits to options lead only where they are newer than the closes.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gvcal.calibration.fitting import (
    DEFAULT_MODELS,
    ESTIMATORS,
    calibrate,
    checked_basket,
    estimator,
    fits_assets_alone,
)
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.settings import Settings, relevant
from gvcal.errors import DataError, GvcalError, UsageError, listing
from gvcal.market.baskets import Basket as CheckedBasket
from gvcal.market.baskets import folded
from gvcal.market.prices import Prices, iso
from gvcal.pricing.sources import Source, as_source, combine
from gvcal.store.database import Store
from gvcal.store.records import data_key
from gvcal.workflow import data, untyped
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


class _Inputs(NamedTuple):
    """What a basket is fitted on. The `supplier` is the stored fit that gave what was not typed; `notes` say what."""

    basket: CheckedBasket
    settings: Settings
    supplier: Fit | None = None
    notes: Sequence[str] = ()


class Chooser:
    """The rule for one study. `method` is None for the default; `prices` saves reading the study's data again.

    Where all `is_stated`, as by a configuration or with the user's own closes, no stored fit supplies anything.
    """

    def __init__(
        self,
        study: Study,
        method: str | None = None,
        log: Log | None = None,
        prices: Prices | None = None,
        is_stated: bool = False,
    ) -> None:
        self.study, self.method, self.log = study, method, log or Log()
        self.store = Store(study.data_dir)
        self._given_prices = prices
        self._is_stated = is_stated or study.configured is not None or study.has_own_data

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
        fits = [fit for fit in fits if fit.method == OPTIONS or untyped.is_of_study(study, fit)] or fits
        if fits:
            return list({folded(fit.basket): fit.basket for fit in fits}.values())
        if self.method == OPTIONS or not self.has_prices:
            raise nothing_stored(self.store, self.stored)
        return data.baskets_of(study, list(self.all_prices.closes))

    def _is_wanted(self, fit: Fit) -> bool:
        """A configuration's models are for closes, and do not hide fits to options."""
        asked = self.study.models if "model" in self.study.given else ()
        if fit.method == OPTIONS:
            return self.method in (None, OPTIONS) and fit.model in (asked or [fit.model])
        return self.method != OPTIONS and (not asked or bool(set(asked) & set(ESTIMATORS)))

    # Which closes and settings

    def _inputs(self, basket: Basket) -> _Inputs:
        study = self.study
        fit = None if self._is_stated else untyped.supplier(study, self.stored, basket, self.method or "dynamic")
        if fit is None or fit.prices is None:
            prices = self._prices_with(basket)
            checked = data.basket_in_period(prices, basket, study.period, study.settings)
            return _Inputs(checked, study.settings, notes=data.notes_on_origin(study, prices))

        settings, period = untyped.settings_after(fit, study), untyped.period_of(fit)
        period = replace(period, end=study.period.end or period.end)
        notes = untyped.note(fit, asdict(period), asdict(study.period))
        if data.has_fetched(study) and untyped.is_carried_on(fit, self.all_prices, basket, study):
            return _Inputs(data.basket_in_period(self.all_prices, basket, period, settings), settings, fit, notes)
        if len(basket) < len(fit.basket):
            notes.append(f"The closes are those stored with fit {fit.id}.")
        return _Inputs(checked_basket(data.with_inputs(study, fit.prices), basket, settings), settings, fit, notes)

    def _prices_with(self, basket: Basket) -> Prices:
        """The study's data, or the stored fits' closes if those have assets that were never fetched."""
        if not self.has_prices:
            raise nothing_stored(self.store, self.stored)
        prices = self.all_prices
        if self.study.has_own_data or folded(basket) <= folded(prices.closes):
            return prices
        held = data.prices_of_fits(self.study, self.stored)
        return held if held and folded(basket) <= folded(held.closes) else prices

    # Which fits

    def choose(self, basket: Basket) -> Choice:
        """An asset may be known by its closes alone, or by its options alone."""
        failures = []
        try:
            from_closes = self._from_closes(basket, self.study.models)
        except DataError as error:
            from_closes, failures = [], [error]
        try:
            from_options = self._from_options(basket)
        except DataError as error:
            from_options, failures = [], [*failures, error]
        if not from_closes and not from_options:
            raise failures[0] if failures else nothing_stored(self.store, self.stored)

        lead = next((source for source in from_closes if source.name == LEADING_MODEL), next(iter(from_closes), None))
        if from_options:
            best = min(from_options, key=lambda source: source.fit.metrics.rmse if source.fit else 0)
            lead = best if lead is None or str(best.date) > str(lead.date) else lead
        assert lead is not None
        return Choice([*from_closes, *from_options], lead)

    def lead(self, basket: Basket) -> Source:
        """The leading fit to closes alone, without the work of making cross-checks."""
        models = self.study.models or DEFAULT_MODELS
        if not (sources := self._from_closes(basket, [LEADING_MODEL if LEADING_MODEL in models else models[0]])):
            raise nothing_stored(self.store, self.stored)
        return sources[0]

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
        return [self.joined([max(own, key=lambda fit: (fit.date, fit.id)) for own in by_asset])]

    def joined(self, fits: Sequence[Fit]) -> Source:
        prices = self.study.period.cut(self.all_prices)
        return combine(fits, prices.closes, self.study.settings.allow_jumps)

    def _from_closes(self, basket: Basket, asked: Sequence[str]) -> list[Source]:
        models = [model for model in asked if model in ESTIMATORS]
        if self.method == OPTIONS or (asked and not models):
            return []
        inputs = self._inputs(basket)
        same_closes = _fitted_to(inputs.basket.prices, self.stored)

        sources, failures = [], []
        for model, method in self._pairs(models, same_closes):
            try:
                sources.append(self._source(inputs, model, method, same_closes))
            except UsageError:
                raise
            except GvcalError as error:
                failures.append(error)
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

    def _source(self, inputs: _Inputs, model: str, method: str, same_closes: Sequence[Fit]) -> Source:
        basket, settings, supplier, _ = inputs
        notes = list(inputs.notes)
        fits = [fit for fit in same_closes if (fit.model, fit.method) == (model, method)]
        if supplier and fits and not any(untyped.has_settings(fit, settings) for fit in fits):
            supplier = fits[-1]  # of such as its --states, which no other model's fit can say
            settings = replace(untyped.settings_after(supplier, self.study), window=settings.window)
        if supplier:
            stated = relevant(self.study.settings, model, method)
            notes += untyped.note(supplier, relevant(settings, model, method), stated)

        matching = [fit for fit in fits if untyped.has_settings(fit, settings)]
        fit = next((fit for fit in reversed(matching) if fit.is_current), None)
        if fit is None:
            fit = calibrate(basket, model, method, settings)
            notes.append(
                f"No stored {method} fit matches, so one was made from the closes of "
                f"{basket.closes.index[0]:%Y-%m-%d} to {fit.date}. It is not stored."
            )
            if matching:
                older = matching[-1].id
                notes.append(f"Fit {older} was made by another gvcal, and prices only under --fit {older}.")
        source = as_source(fit, tuple(basket.closes))
        return replace(source, notes=(*source.notes, *notes))


def _fitted_to(prices: Prices, stored: Sequence[Fit]) -> list[Fit]:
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
