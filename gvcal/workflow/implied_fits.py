"""Chains and fits together: fitting to chains, and the market's strike beside a real-world one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gvcal.calibration.result import Fit
from gvcal.errors import DataError, GvcalError, UsageError, unknown
from gvcal.implied import ImpliedStrikes, check_chain, clean, replicate
from gvcal.implied.cleaning import has_spreads
from gvcal.market.chain import Chain
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.pricing.pricer import term_structure
from gvcal.pricing.quote import Quote
from gvcal.pricing.sources import Source, as_source
from gvcal.store.chains import latest_chain, save_chain
from gvcal.store.connection import DatabaseFile
from gvcal.workflow.fitting import writing
from gvcal.workflow.log import Log
from gvcal.workflow.study import Study


def fit_chains(chains: Sequence[Chain], models: Sequence[str], study: Study, log: Log, **method: Any) -> list[Fit]:
    """Fit each model to each asset's last chain, and store both. A fit that fails stops no other.

    `method` has keywords of `fit_options`.
    """
    from gvcal.calibration.options.families import FAMILIES
    from gvcal.calibration.options.fitting import fit_options

    for model in models:
        if model not in FAMILIES:
            raise UsageError(unknown("model", model, FAMILIES))
    fits = []
    with writing(study) as store:
        for chain in _last_days(chains):
            for model in dict.fromkeys(models):
                with log.going_on():
                    fits.append(store.add(fit_options(chain, model, **method)))
            _keep(store.file, chain)
    return fits


def _last_days(chains: Sequence[Chain]) -> list[Chain]:
    """Each asset's last chain, with a note if it has others."""
    chosen = []
    for asset in dict.fromkeys(chain.asset for chain in chains):
        *earlier, last = sorted((chain for chain in chains if chain.asset == asset), key=lambda chain: chain.date)
        note = f"This is the last of {len(earlier) + 1} days of quotes; --date chooses another."
        chosen.append(replace(last, notes=(*last.notes, note)) if earlier else last)
    return chosen


def _keep(file: DatabaseFile, chain: Chain) -> None:
    """Store a sound chain of bids and asks that was read from a file, unless one of its day is stored already."""
    stored = latest_chain(file, chain.asset, chain.date)
    if has_spreads(chain) and not (stored and stored.date == chain.date):
        try:
            check_chain(chain)
        except DataError:
            return
        save_chain(file, chain)


def beside_the_market(quotes: Sequence[Quote], source: Fit | Source, file: DatabaseFile, **terms: Any) -> list[Quote]:
    """Real-world quotes of one contract, with the market's strike wherever chains of the fit's date reach.

    `terms` are those that the quotes were priced with. The market's strike is that of the same swap with each asset's
    variance at the level that its options replicate. For a variance or trace swap no model is left in it.
    """
    origin = as_source(source, terms.get("basket"))
    on_variance = len(origin.model.assets) == 1 or any(quote.volatility_per_asset for quote in quotes)
    if origin.measure != "real-world" or not origin.date or not on_variance:
        return list(quotes)
    chains = [latest_chain(file, asset, origin.today) for asset in origin.model.assets]
    current = [chain for chain in chains if chain and chain.date == origin.today]
    if len(current) < len(chains):
        return list(quotes)
    try:
        markets = [replicate(clean(chain, terms.get("rate") or None)) for chain in current]
    except GvcalError as error:
        return [replace(quote, warnings=(*quote.warnings, f"No market strike: {error}")) for quote in quotes]

    curves = {asset: _curve(market) for asset, market in zip(origin.model.assets, markets, strict=True)}
    at_market = replace(origin, model=Anchored.of(origin.model, curves))
    plain = terms | {"quantiles": False, "sensitivities": False, "bootstrap": 0}
    return [_with_market(quote, at_market, markets, plain) for quote in quotes]


def _curve(market: ImpliedStrikes) -> VarianceCurve:
    return VarianceCurve(*np.array([(expiry.years, expiry.fair_strike) for expiry in market.expiries]).T)


def _with_market(quote: Quote, at_market: Source, markets: Sequence[ImpliedStrikes], terms: dict[str, Any]) -> Quote:
    years_left = quote.maturity_years - (quote.days_elapsed or 0) / at_market.periods_per_year
    if years_left <= 0:
        return quote
    if any(market.fair_strike(years_left) is None for market in markets):
        note = f"No market strike at {years_left:.3g} years: the options' expiries do not reach."
        return replace(quote, notes=(*quote.notes, note))
    (priced,) = term_structure(at_market, quote.contract, [quote.maturity_years], **terms)
    notes = [
        f"The market's strike takes each asset's variance from its options of {at_market.today}, and any correlation "
        "or convexity from the fit.",
        "The variance risk premium is the market's strike less the real-world one: what a seller expects to earn.",
    ]
    notes += [f"{market.asset}'s options: {warning}" for market in markets for warning in market.warnings]
    return replace(
        quote,
        market_strike=priced.fair_strike,
        variance_risk_premium=priced.fair_strike - quote.fair_strike,
        notes=(*quote.notes, *notes),
    )
