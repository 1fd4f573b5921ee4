"""Calibration to European option quotes, under the mean-correcting martingale measure."""

import datetime
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.black import implied_volatility
from gvcal.calibration import inference, solver
from gvcal.calibration.fitting import library_versions
from gvcal.calibration.inference import Parameter
from gvcal.calibration.metrics import measure
from gvcal.calibration.options.families import FAMILIES, Family
from gvcal.calibration.options.quotes import Market, Quotes, usable_quotes
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.variables import Space, Variable
from gvcal.errors import CalibrationError, DataError, UsageError, unknown
from gvcal.models import MODELS
from gvcal.models.base import Model
from gvcal.models.fourier import FourierPricer, UnpriceableError
from gvcal.models.numerics import Array
from gvcal.models.subordinator import check_law
from gvcal.tabular import counted

TARGETS = ("price", "implied-volatility")


_SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1e-6, 1e-9  # per unit of spot


class _Candidate(NamedTuple):
    cost: float
    point: Array
    pricer: FourierPricer


class _Problem:
    def __init__(self, family: Family, quotes: Quotes, asset: str, law: str, target: str) -> None:
        self.family, self.quotes, self.on_prices = family, quotes, target == "price"
        self.volatility = implied_volatility(quotes.log_strike, quotes.time, quotes.out_of_the_money)
        self._fixed = {"assets": (asset,)} | ({"law": law} if hasattr(MODELS[family.model], "law") else {})
        self._unit = float(np.median(quotes.unit) / 100)

        variance, variables, ranges = float(np.median(self.volatility) ** 2), [], []
        for name, (lower, upper, starts, relative) in family.unknowns.items():
            size = variance if relative else 1.0
            variables.append(
                Variable(name, None, size * starts[0], size * lower, size * upper, unit=None if lower > 0 else 0.3)
            )
            ranges.append(np.multiply(size, starts))
        self.space = Space(variables)
        self.start_range = self.space.to_point(np.transpose(ranges))
        self._template = self.checked_model(self.space.to_values(self.start_range.mean(axis=0)))

    def reported(self, values: Array) -> dict[str, float]:
        return self.family.reported(dict(zip(self.family.unknowns, values.tolist(), strict=True)))

    def checked_model(self, values: Array) -> Model:
        return MODELS[self.family.model].from_params(self._fixed | self.family.parameters(self.reported(values)))

    def _model(self, point: Array) -> Model:
        parameters = self.family.parameters(self.reported(self.space.to_values(point)))
        return self._template.unchecked(**{name: np.array(value) for name, value in parameters.items()})

    def pricer(self, point: Array, tolerance: float) -> FourierPricer:
        return FourierPricer(self._model(point).log_characteristic, self.quotes.log_strike, self.quotes.time, tolerance)

    def residuals(self, pricer: FourierPricer, point: Array) -> Array:
        """In hundredths of the spot, or in points of volatility. A model without a finite mean misses by far."""
        quotes = self.quotes
        with np.errstate(all="ignore"):
            prices = pricer.out_of_the_money(self._model(point).log_characteristic)
        if self.on_prices:
            misses = (prices - quotes.out_of_the_money) * quotes.unit / self._unit
        else:
            misses = 100 * (
                implied_volatility(quotes.log_strike, quotes.time, np.maximum(prices, 1e-14)) - self.volatility
            )
        return np.where(np.isfinite(misses), misses, 1e3)

    def with_jacobian(self, pricer: FourierPricer, point: Array) -> tuple[Array, Array]:
        """Residuals, and their forward differences (unknowns, quotes)."""
        base = self.residuals(pricer, point)
        return base, np.array(
            [self.residuals(pricer, point + shift) - base for shift in 1e-6 * np.eye(len(point))]
        ) / 1e-6

    def _judged(self, point: Array, tolerance: float) -> _Candidate | None:
        """A point with its cost on nodes of its own, or None if it cannot be priced."""
        try:
            pricer = self.pricer(point, tolerance)
        except UnpriceableError:
            return None
        return _Candidate(float(np.sum(self.residuals(pricer, point) ** 2)), point, pricer)

    def _descend(self, pricer: FourierPricer, points: Array, steps: int) -> Array:
        def batch(at: Array) -> tuple[Array, Array]:
            pairs = [self.with_jacobian(pricer, point) for point in at]
            return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])

        return solver.descend(batch, points, self.space, [(steps, 1)])[0]

    def _improved(self, start: _Candidate, steps: int) -> _Candidate:
        """Far from where they were laid, nodes can flatter a model. So a gain counts only if new nodes confirm it."""
        while steps > 1:
            found = self._judged(self._descend(start.pricer, start.point[None], steps), _SEARCH_TOLERANCE)
            if found and found.cost <= start.cost * (1 + 1e-3):
                return found
            steps //= 2
        return start

    def solve(self) -> tuple[Array, FourierPricer]:
        """Screen many starts, descend from the best few, and let lmfit finish the winner."""
        low, high = self.start_range
        size = len(low)
        shared = self.pricer((low + high) / 2, _SEARCH_TOLERANCE)
        points = low + solver.spread_points(6 * size, size) * (high - low)
        costs = [float(np.sum(self.residuals(shared, point) ** 2)) for point in points]
        candidates = [_Candidate(cost, point, shared) for cost, point in zip(costs, points, strict=True)]
        for keep, steps in [(3, 5), (1, 10)] if size <= 5 else [(10, 8), (6, 12), (3, 20), (1, 30)]:
            candidates = [self._improved(one, steps) for one in sorted(candidates, key=lambda one: one.cost)[:keep]]

        start = self._judged(candidates[0].point, _FINAL_TOLERANCE)
        if start is None:
            raise CalibrationError(f"{self.family.model} found no admissible fit to these quotes. Try another model.")
        residuals = partial(self.residuals, start.pricer)
        values = solver.finish(residuals, start.point, self.space, tolerance=1e-7, evaluations=100 * size)
        end = self._judged(self.space.to_point(values), _FINAL_TOLERANCE)
        if end is None or end.cost > start.cost * (1 + 1e-6):
            return self.space.snapped(start.point), start.pricer
        return values, end.pricer

    def table(self, values: Array, pricer: FourierPricer, asset: str) -> list[Parameter]:
        """A reported value takes the status of any unknown that it depends on and that has no standard error."""
        point = self.space.to_point(values)
        residuals, jacobian = self.with_jacobian(pricer, point)
        statuses, inverse, rank = inference.identify(jacobian.T, self.space.on_bound(values))
        covariance = inference.least_squares_covariance(
            inverse, residuals, rank, inference.newey_west_lags(len(residuals))
        )
        lost = ~np.isfinite(inference.standard_errors(covariance))
        statuses = [inference.NOT_IDENTIFIED if flat else status for status, flat in zip(statuses, lost, strict=True)]
        gradient = solver.differences(
            lambda at: np.array(list(self.reported(self.space.to_values(at)).values())), point
        )
        errors = inference.propagated_errors(gradient, covariance)
        rows = []
        for (name, value), slopes, error in zip(self.reported(values).items(), gradient, errors, strict=True):
            inherited = {statuses[at] for at in np.flatnonzero(np.abs(slopes) > 1e-3 * np.abs(slopes).max())}
            status = min(inherited - {inference.OK}, default=inference.OK)
            rows.append(inference.tested(name, asset, value, status, error, len(residuals) - rank))
        return rows


def fit_options(
    quotes: pd.DataFrame,
    model: str,
    *,
    date: datetime.date | str,
    spot: float,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    asset: str = "X",
    law: str = "gamma",
    target: str = "price",
) -> Fit:
    """Calibrate a one-asset `model` to European options.

    Args:
        quotes: columns expiry, strike, kind ("call" or "put") and price, as `read_quotes` returns them.
        model: "black-scholes", "heston", "bates", "bns", or "vg", "nig" or "meixner", alone or with "-cir" or "-ou".
        law: of an OU variance or clock, "gamma" or "ig".
        target: least squares on "price" or on "implied-volatility". The metrics are on prices either way.
    """
    for kind, name, known in (("model", model, FAMILIES), ("target", target, TARGETS)):
        if name not in known:
            raise UsageError(unknown(kind, name, known))
    check_law(law)
    market = Market(pd.Timestamp(date).date(), spot, rate, dividend_yield)
    usable, faults = usable_quotes(quotes, market)
    family = FAMILIES[model]
    if len(usable.table) <= len(family.unknowns):
        first = f" The first fault: {faults[0]}" if faults else ""
        raise DataError(
            f"{len(usable.table)} of {len(quotes)} quotes are usable, "
            f"too few for the {counted(len(family.unknowns), 'parameter')} "
            f"of {model}. Check --date and --spot, or add quotes.{first}"
        )
    problem = _Problem(family, usable, asset, law, target)
    values, pricer = problem.solve()
    fitted_model = problem.checked_model(values)
    out_of_the_money = pricer.out_of_the_money(fitted_model.log_characteristic)
    fitted = usable.intrinsic + usable.unit * out_of_the_money
    series = (
        usable.table[["strike", "kind"]]
        .set_axis(pd.DatetimeIndex(usable.table["expiry"], name="date"))
        .assign(
            realized=usable.price,
            fitted=fitted,
            market_volatility=problem.volatility,
            fitted_volatility=implied_volatility(usable.log_strike, usable.time, out_of_the_money),
        )
    )
    return Fit(
        basket=(asset,),
        model=model,
        method=OPTIONS,
        date=market.date.isoformat(),
        rows=tuple(problem.table(values, pricer, asset)),
        metrics=measure(usable.price, fitted),
        series=series,
        correlation_determinant=1.0,
        notes=(
            "Standard errors: Newey-West along strikes. They measure misfit on this one day, not change between days.",
        ),
        warnings=tuple(faults),
        alerts=tuple(faults),
        params=fitted_model.to_params(),
        settings=asdict(market)
        | {"date": market.date.isoformat(), "target": target}
        | ({"law": law} if hasattr(fitted_model, "law") else {}),
        versions=library_versions(),
    )
