"""The market's strike beside a real-world one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gvcal.errors import GvcalError
from gvcal.implied import ImpliedStrikes, clean, replicate
from gvcal.market.period import as_day
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.pricing.engines.formulas import SETTLED
from gvcal.reporting.quote import Quote
from gvcal.store.chains import latest_chain
from gvcal.store.connection import DatabaseFile
from gvcal.workflow.quotes import quotes
from gvcal.workflow.request import Request
from gvcal.workflow.sources import Source


def beside_the_market(sheet: Sequence[Quote], source: Source, request: Request, file: DatabaseFile) -> list[Quote]:
    """Real-world quotes of one contract, with the market's strike wherever chains of the fit's date reach.

    The market's strike is that of the same terms with each asset's variance at the level that its options replicate.
    For a variance or trace swap no model is left in it.
    """
    assets = source.model.assets
    on_variance = len(assets) == 1 or any(quote.volatility_per_asset for quote in sheet)
    if source.measure != "real-world" or not source.date or not on_variance:
        return list(sheet)
    today = as_day("the fit's date", source.date)
    chains = [chain for asset in assets if (chain := latest_chain(file, asset, today)) and chain.date == today]
    if len(chains) < len(assets):
        return list(sheet)
    try:
        markets = [replicate(clean(chain, sheet[0].rate or None)) for chain in chains]
    except GvcalError as error:
        return [replace(quote, warnings=(*quote.warnings, f"No market strike: {error}")) for quote in sheet]

    curves = {asset: _curve(market) for asset, market in zip(assets, markets, strict=True)}
    at_market = replace(source, model=Anchored.of(source.model, curves))
    plain = replace(request.without_ranges(), sensitivities=False)
    return [
        _with_market(quote, at_market, markets, replace(plain, terms=[terms]))
        for quote, terms in zip(sheet, request.terms, strict=True)
    ]


def _curve(market: ImpliedStrikes) -> VarianceCurve:
    return VarianceCurve(*np.array([(expiry.years, expiry.fair_strike) for expiry in market.expiries]).T)


def _with_market(quote: Quote, at_market: Source, markets: Sequence[ImpliedStrikes], request: Request) -> Quote:
    if quote.engine == SETTLED:
        return quote
    years_left = (
        quote.maturity_years + ((quote.days_to_start or 0) - (quote.days_elapsed or 0)) / at_market.periods_per_year
    )
    if any(market.fair_strike(years_left) is None for market in markets):
        note = f"No market strike at {years_left:.3g} years: the options' expiries do not reach."
        return replace(quote, notes=(*quote.notes, note))
    (priced,) = quotes(at_market, request)
    notes = [
        f"The market's strike takes each asset's variance from its options of {at_market.date}, and any correlation "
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
