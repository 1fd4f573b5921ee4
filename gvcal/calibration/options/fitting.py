"""Calibration to option quotes, under the mean-correcting martingale measure."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.fitting import library_versions
from gvcal.calibration.metrics import measure
from gvcal.calibration.options.families import FAMILIES
from gvcal.calibration.options.problem import IMPLIED_VOLATILITY, PRICE, TARGETS, OptionProblem
from gvcal.calibration.options.quotes import Quotes, thinned
from gvcal.calibration.options.search import solve
from gvcal.calibration.options.uncertainty import t_table
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.errors import DataError, UsageError, unknown
from gvcal.implied import ImpliedStrikes, clean, cleaning, replicate
from gvcal.implied.smiles import CleanChain
from gvcal.implied.strikes import REPLICATED
from gvcal.market.chain import Chain, as_chain
from gvcal.models.base import Model
from gvcal.models.bns.subordinator import check_law
from gvcal.models.jump_diffusion.base import JumpDiffusion
from gvcal.numerics.basics import Array
from gvcal.numerics.fourier import FourierPricer
from gvcal.tabular import counted

_BAD_MISS = 0.1  # the root mean square miss in implied volatility, as a share of the mean volatility
_FAR_JUMPS = 0.15  # the gap between a variance swap and the log contract, as a share
_DENSE = 20  # quotes per expiry


def fit_options(
    quotes: pd.DataFrame | Chain,
    model: str,
    *,
    date: datetime.date | str | None = None,
    spot: float | None = None,
    rate: float | None = None,
    dividend_yield: float | None = None,
    asset: str | None = None,
    law: str = "gamma",
    target: str | None = None,
) -> Fit:
    """Calibrate a one-asset `model` to options.

    A fit to a real chain keeps the variance strikes that the chain replicates, and `price` takes its level from them.

    Args:
        quotes: a chain from `read_chains`; or yfinance's frames; or columns expiry, strike, kind ("call" or "put") and
            price or bid and ask, as `read_quotes` returns them.
        model: "black-scholes", "merton", "kou", "heston", "bates", "bns", or "vg", "nig" or "meixner", alone or with
            "-cir" or "-ou".
        date, asset: needed where `quotes` do not say. The asset is then "X" by default.
        spot, dividend_yield: for the forwards, where there are no calls and puts at one strike to give them.
        rate: by default what put-call parity gives.
        law: of an OU variance or clock, "gamma" or "ig".
        target: least squares on "price" or on "implied-volatility"; by default the second for a real chain and the
            first for a small table. The metrics are on prices either way.
    """
    if model not in FAMILIES:
        raise UsageError(unknown("model", model, FAMILIES))
    if target not in (None, *TARGETS):
        raise UsageError(unknown("target", str(target), TARGETS))
    check_law(law)
    chain = as_chain(quotes, asset=asset, date=date, spot=spot)
    cleaned = clean(chain, rate, dividend_yield)
    implied = _replicated(cleaned)
    smiles = thinned(implied.smiles if implied else cleaned.smiles)
    sample, family = Quotes.of(smiles), FAMILIES[model]
    if len(sample) <= len(family.unknowns):
        raise DataError(
            f"{len(sample)} of {len(chain.quotes)} quotes are usable, too few for the "
            f"{counted(len(family.unknowns), 'parameter')} of {model}. Check `date` and `spot`, or add quotes. "
            + cleaning.left_out_sentence(cleaned.tally.counts)
        )

    target = target or (IMPLIED_VOLATILITY if implied else PRICE)
    sampled = {smile.expiry for smile in smiles}
    strikes = [expiry for expiry in implied.expiries if expiry.expiry in sampled] if implied else []
    problem = OptionProblem(family, sample, chain.asset, law, target, strikes)
    values, pricer = solve(problem)
    fitted = problem.checked_model(values)
    series = _series(problem, values, pricer)

    miss = problem.volatility_miss(series["fitted_volatility"].to_numpy())
    alerts = _bad_miss(f"{chain.asset}'s {model} fit", miss, series["market_volatility"].mean(), implied is not None)
    if implied is None:
        alerts += _far_jumps(fitted, f"{chain.asset}'s {model} fit")
    notes, warnings = _remarks(cleaned, implied, len(sample), miss)
    settings = {
        "date": chain.date.isoformat(),
        "spot": chain.spot,
        "rate": float(np.median([smile.rate for smile in smiles])),
        "dividend_yield": None if cleaned.from_parity and dividend_yield is None else dividend_yield or 0.0,
        "target": target,
    }
    return Fit(
        basket=(chain.asset,),
        model=model,
        method=OPTIONS,
        date=chain.date.isoformat(),
        rows=tuple(t_table(problem, values, pricer, chain.asset)),
        metrics=measure(sample.price, series["fitted"].to_numpy()),
        series=series,
        correlation_determinant=1.0,
        notes=tuple(notes),
        warnings=(*alerts, *warnings),
        alerts=tuple(alerts),
        params=fitted.to_params(),
        settings=settings | ({"law": law} if hasattr(fitted, "law") else {}),
        details=_details(cleaned, implied, miss),
        versions=library_versions(),
    )


def _replicated(cleaned: CleanChain) -> ImpliedStrikes | None:
    """The chain's own variance strikes. A few lone prices per expiry are better joined by the model than by lines."""
    dense = np.median([len(smile.strike) for smile in cleaned.smiles]) >= _DENSE
    if not (dense or cleaned.chain.has_spreads):
        return None
    try:
        return replicate(cleaned).at(None)
    except DataError:
        if cleaned.from_parity and cleaned.chain.quotes["root"].any():
            raise  # a listed chain, which `implied` refuses too
        return None


def _series(problem: OptionProblem, values: Array, pricer: FourierPricer) -> pd.DataFrame:
    """Market and model, side by side, by expiry."""
    quotes = problem.quotes
    out_of_the_money = pricer.out_of_the_money(problem.checked_model(values).log_characteristic)
    columns = {
        "strike": quotes.strike,
        "kind": np.where(quotes.is_call, "call", "put"),
        "realized": quotes.price,
        "fitted": quotes.unit * (quotes.intrinsic + out_of_the_money),
        "market_volatility": quotes.volatility,
        "fitted_volatility": problem.volatility(out_of_the_money),
    }
    return pd.DataFrame(columns, quotes.expiry)


def _bad_miss(name: str, miss: float, volatility: float, anchored: bool) -> list[str]:
    if miss <= _BAD_MISS * volatility:
        return []
    doubt = (
        "Variance strikes come from the chain and are sound; volatility swaps and ranges rest on this fit."
        if anchored
        else "Do not rely on its strikes."
    )
    return [
        f"{name} misses its quotes badly, by {100 * miss:.1f} points of implied volatility on a mean of "
        f"{volatility:.0%}. {doubt} Try another `model`."
    ]


def _far_jumps(model: Model, name: str) -> list[str]:
    """Options fix the log contract, -2 EX. A swap pays J² for a jump and that contract 2 (e^J - 1 - J).

    The two part only for huge jumps, of which quotes tell little but that they end beyond the last strike.
    """
    if not isinstance(model, JumpDiffusion):
        return []
    step = 1e-4
    log_contract = -2 * model.log_characteristic(np.array([step + 0j]), np.ones(1)).imag.item() / step
    variance = model.mean_variance(1.0).item()
    if abs(variance / log_contract - 1) < _FAR_JUMPS:
        return []
    return [
        f"{name} rests on rare, huge jumps, whose size the quotes hardly tell. They take its variance strike from "
        f"{model.volatility.item():.1%} to {variance**0.5:.1%} in volatility. Price swaps from heston or bates."
    ]


def _remarks(
    cleaned: CleanChain, implied: ImpliedStrikes | None, fitted: int, miss: float
) -> tuple[list[str], list[str]]:
    """Notes and warnings. A faulty quote in a small table is likely a typing error, so the first is named."""
    usable = sum(len(smile.strike) for smile in (implied or cleaned).smiles)
    which = f"an even sample of {fitted} of the {usable:,}" if fitted < usable else f"all {usable}"
    how = "RMSE, weighed by vega" if implied else "RMSE"
    notes = [f"Fitted to {which} usable quotes. Its implied volatilities miss by {100 * miss:.2f} points ({how})."]
    notes += (implied or cleaned).notes
    warnings = list((implied or cleaned).warnings)
    if implied:
        notes.append(cleaning.left_out_sentence(implied.left_out))
        shown = [f"{strike.volatility:.2%} at {strike.maturity}" for strike in implied.strikes]
        last = implied.expiries[-1]
        notes.append(
            f"The chain's variance strikes are {', '.join(shown) or f'{last.volatility:.2%} to {last.expiry}'}. "
            "Swaps take their level from these, and only their shape from the model."
        )
    else:
        notes.append("The quotes span too little to replicate a variance swap, so strikes are the model's own.")
        for reason, count in cleaned.tally.counts.items():
            place = cleaned.tally.places[reason]
            first = f", {'the first at' if count > 1 else 'at'} {place}" if place else ""
            sentence = f"Left out: {counted(count, 'quote')} {reason}{first}."
            (notes if reason in cleaning.ROUTINE else warnings).append(sentence)
    notes.append(
        "Standard errors are Newey-West along strikes. They measure one day's misfit, not change between days."
    )
    return notes, warnings


def _details(cleaned: CleanChain, implied: ImpliedStrikes | None, miss: float) -> dict[str, Any]:
    details = {"volatility_rmse": miss, "left_out": dict(implied.left_out if implied else cleaned.tally.counts)}
    return details | ({REPLICATED: implied.to_dict()["expiries"]} if implied else {})
