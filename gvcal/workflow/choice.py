"""The one rule for which fit prices a swap. `price`, `simulate`, `mark`, `run` and the report all follow it.

1. Take the closes of the swap's own assets, with the dates and settings in force.
2. For each model, take the stored fit that this gvcal made of just those, or else make one.
3. BNS leads, unless other models were asked for. Fits to options lead only where they are newer than the closes.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from gvcal.calibration.fitting import (
    DEFAULT_MODELS,
    ESTIMATORS,
    calibrate,
    estimator,
)
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.settings import Settings, relevant
from gvcal.errors import DataError, GvcalError, UsageError
from gvcal.market.baskets import Basket, folded
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.store.database import Store
from gvcal.workflow import data, untyped
from gvcal.workflow.fits import fitted_to, nothing_stored
from gvcal.workflow.log import Log
from gvcal.workflow.sources import Source, as_source, combine
from gvcal.workflow.study import Assets, Study

LEADING_MODEL = "bns"


def leading(models: Sequence[str]) -> str:
    """Of the models that were asked for, if any were."""
    return models[0] if models and LEADING_MODEL not in models else LEADING_MODEL


def _spelled_as(known: Sequence[str], assets: Sequence[str]) -> Assets:
    """`assets` in the letter case of the `known` names."""
    by_folded = {name.casefold(): name for name in known}
    return tuple(asset if asset in known else by_folded.get(asset.casefold(), asset) for asset in assets)


def _led_by(lead: Source, sources: Sequence[Source]) -> list[Source]:
    return [replace(source, leads=source is lead) for source in sources]


def lead_of(sources: Sequence[Source]) -> Source:
    return next(source for source in sources if source.leads)


def by_basket(sources: Sequence[Source], baskets: Sequence[Assets]) -> list[list[Source]]:
    """Sources that the user has named, for each of `baskets` or else for their own. A dynamic BNS fit leads."""
    found: dict[frozenset[str], list[Source]] = {}
    for source in sources:
        for basket in baskets or [source.model.assets]:
            selected = as_source(source, _spelled_as(source.model.assets, basket))
            found.setdefault(frozenset(selected.model.assets), []).append(selected)

    def rank(source: Source) -> tuple[bool, bool, bool]:
        method = source.fit.method if source.fit else None
        return method != "curve", method == "dynamic", source.name == LEADING_MODEL

    return [_led_by(max(own, key=rank), own) for own in found.values()]


@dataclass(frozen=True)
class Inputs:
    """What a basket is fitted on. The `supplier` is the stored fit that gave what was not typed; `notes` say what."""

    assets: Assets
    prices: Prices
    period: Period
    settings: Settings
    supplier: Fit | None = None
    notes: Sequence[str] = ()

    @cached_property
    def basket(self) -> Basket:
        return data.basket_in_period(self.prices, self.assets, self.period, self.settings)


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

    def baskets(self) -> list[Assets]:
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

    def inputs(self, basket: Assets) -> Inputs:
        study = self.study
        fit = None if self._is_stated else untyped.supplier(study, self.stored, basket, self.method or "dynamic")
        if fit is None or fit.prices is None:
            prices = self._prices_with(basket)
            return Inputs(basket, prices, study.period, study.settings, notes=data.notes_on_origin(study, prices))

        settings, period = untyped.settings_after(fit, study), untyped.period_of(fit)
        period = replace(period, end=study.period.end or period.end)
        notes = untyped.note(fit, asdict(period), asdict(study.period))
        if data.has_fetched(study) and untyped.is_carried_on(fit, self.all_prices, basket, study):
            return Inputs(basket, self.all_prices, period, settings, fit, notes)
        if len(basket) < len(fit.basket):
            notes.append(f"The closes are those stored with fit {fit.id}.")
        return Inputs(basket, data.with_inputs(study, fit.prices), Period(), settings, fit, notes)

    def _prices_with(self, basket: Assets) -> Prices:
        """The study's data, or the stored fits' closes if those have assets that were never fetched."""
        if not self.has_prices:
            raise nothing_stored(self.store, self.stored)
        prices = self.all_prices
        if self.study.has_own_data or folded(basket) <= folded(prices.closes):
            return prices
        held = data.prices_of_fits(self.study, self.stored)
        return held if held and folded(basket) <= folded(held.closes) else prices

    # Which fits

    def choose(self, basket: Assets) -> list[Source]:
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
        return _led_by(lead, [*from_closes, *from_options])

    def of_fits(self, fits: Sequence[Fit], baskets: Sequence[Assets] = ()) -> list[list[Source]]:
        """Fits that the user has named. Those to the options of several assets are joined."""
        if len({fit.basket for fit in fits}) == len(fits) > 1 and all(fit.method == OPTIONS for fit in fits):
            return by_basket([self._joined(fits)], baskets)
        return by_basket(list(map(as_source, fits)), baskets)

    def lead(self, basket: Assets) -> Source:
        """The leading fit to closes alone, without the work of making cross-checks."""
        if not (sources := self._from_closes(basket, [leading(self.study.models)])):
            raise nothing_stored(self.store, self.stored)
        return sources[0]

    def _from_options(self, basket: Assets) -> list[Source]:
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
        return [self._joined([max(own, key=lambda fit: (fit.date, fit.id)) for own in by_asset])]

    def _joined(self, fits: Sequence[Fit]) -> Source:
        prices = self.study.period.cut(self.all_prices)
        return combine(fits, prices.closes, self.study.settings.allow_jumps)

    def _from_closes(self, basket: Assets, asked: Sequence[str]) -> list[Source]:
        models = [model for model in asked if model in ESTIMATORS]
        if self.method == OPTIONS or (asked and not models):
            return []
        inputs = self.inputs(basket)
        same_closes = fitted_to(inputs.basket.prices, self.stored)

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

    def _source(self, inputs: Inputs, model: str, method: str, same_closes: Sequence[Fit]) -> Source:
        basket, settings, supplier = inputs.basket, inputs.settings, inputs.supplier
        notes = list(inputs.notes)
        fits = [fit for fit in same_closes if (fit.model, fit.method) == (model, method)]
        if supplier and fits and not any(untyped.has_settings(fit, settings) for fit in fits):
            supplier = fits[-1]  # of such as its `states`, which no other model's fit can say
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
