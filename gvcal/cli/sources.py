"""Which models `price` and `simulate` work from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gvcal.calibration.fitting import calibrate, checked_basket
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.cli import inputs
from gvcal.cli.console import Console
from gvcal.cli.inputs import Options
from gvcal.config import read_params
from gvcal.errors import UsageError
from gvcal.market.prices import Prices
from gvcal.pricing.sources import METHOD_PREFERENCE, Source, as_source, combine
from gvcal.store.database import Store


def closes_asked_for(options: Options) -> Prices | None:
    """Closes to fit anew. Those of the configuration are there for `run`, so they yield to any other model."""
    if any(map(inputs.is_typed, ("prices", "start", "end"))):
        return inputs.prices(options)
    if not options["prices"] or options["params"] or options["fit"] or Store(options["data_dir"]).history(most=1):
        return None
    return inputs.prices(options)


def choose(options: Options, console: Console, prices: Prices | None) -> list[Source]:
    """From --params, else --fit, else new fits to `prices`, else the latest stored fits."""
    if options["params"] and options["fit"]:
        raise UsageError("--params and --fit each name the model. Pass one.")
    store, explicit = Store(options["data_dir"]), options["params"] or options["fit"]
    wanted = (
        inputs.named_baskets(options) if not explicit or inputs.is_typed("basket") or inputs.is_typed("baskets") else []
    )
    if options["params"]:
        model = read_params(options["params"])
        return [as_source(model, basket) for basket in wanted or [model.assets]]
    if options["fit"]:
        fits = [store.get(number) for number in options["fit"]]
        if len({fit.basket for fit in fits}) == len(fits) > 1 and all(fit.method == OPTIONS for fit in fits):
            joined = _combined(options, fits, prices)
            return [as_source(joined, basket) for basket in wanted or [joined.model.assets]]
        return [as_source(fit, basket) for fit in fits for basket in wanted or [fit.basket]]
    if prices is not None and options["method"] != OPTIONS:
        return list(_fitted(options, console, prices))

    latest = store.latest()
    fits = inputs.matching(options, latest, [])
    sources = (
        [source for basket in wanted for source in _for_basket(options, fits, basket, prices)]
        if wanted
        else _preferred(fits)
    )
    if not sources or len({source.model.assets for source in sources}) < len(wanted):
        raise inputs.nothing_stored(store, latest)
    return sources


def _fitted(options: Options, console: Console, prices: Prices) -> Iterator[Source]:
    """These fits are not stored."""
    settings = inputs.settings(options, list(prices.closes))
    method = options["method"] or "dynamic"
    for assets in inputs.baskets(options, prices):
        with console.going_on():
            basket = checked_basket(prices, assets, settings)
            for model in ["markov"] if method == "counts" and not options["model"] else inputs.models(options):
                yield as_source(calibrate(basket, model, method, settings))


def _preferred(fits: Sequence[Fit], basket: tuple[str, ...] | None = None) -> list[Source]:
    """For each basket and model, the fit by the best method; a curve only where the basket has nothing else."""
    sources = []
    for fit in fits:
        rivals = [one for one in fits if one.basket == fit.basket and (one.model == fit.model or fit.method == "curve")]
        if fit.method == min((one.method for one in rivals), key=METHOD_PREFERENCE.index):
            source, newest = as_source(fit, basket), max(one.date for one in rivals)
            stale = [f"This fit ends on {fit.date}, and another knows closes up to {newest}. Fit again."] * (
                newest > fit.date
            )
            sources.append(replace(source, warnings=(*source.warnings, *stale)))
    return sources


def _for_basket(options: Options, fits: Sequence[Fit], basket: tuple[str, ...], prices: Prices | None) -> list[Source]:
    """Fits of just this basket, else of a larger one that holds it, else the newest option fit of each asset."""
    holding = [fit for fit in fits if set(basket) <= set(fit.basket)]
    if holding:
        smallest = min(holding, key=lambda fit: (len(fit.basket), METHOD_PREFERENCE.index(fit.method))).basket
        return _preferred([fit for fit in holding if fit.basket == smallest], basket)
    by_asset = {fit.basket[0]: fit for fit in fits if fit.method == OPTIONS}
    return [_combined(options, [by_asset[asset] for asset in basket], prices)] if set(basket) <= set(by_asset) else []


def _combined(options: Options, fits: Sequence[Fit], prices: Prices | None) -> Source:
    if "prices" not in options:
        raise UsageError("option fits are one asset each. Simulate them one at a time.")
    return combine(fits, (prices or inputs.prices(options)).closes, options["allow_jumps"])
