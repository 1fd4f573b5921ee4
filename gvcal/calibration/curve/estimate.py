"""The paper's method: least squares of one E|Σ_t| curve, anchored at the first day, on the realized values."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from gvcal.calibration import inference
from gvcal.calibration.curve.problem import Problem
from gvcal.calibration.curve.shapes import BnsCurve, Curve, HestonCurve
from gvcal.calibration.estimate import Estimate, Findings
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.calibration.variables import constrain
from gvcal.models.base import Model
from gvcal.models.numerics import Array
from gvcal.models.reverting import Reverting
from gvcal.realized import History, Sample


class CurveEstimate(Estimate):
    curve_type: ClassVar[type[Curve]]

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        curve = self.curve_type(sample, settings)
        self.problem = Problem(
            curve, constrain(curve.variables(), settings.parameters.get(curve.model, {}), curve.model)
        )
        unknowns = len(self.problem.space.free)
        sample.require((unknowns + 1) * sample.window, f"the {unknowns} parameters of the {curve.model} curve")
        self.values = self.problem.polish(self._candidates()) if unknowns else self.problem.space.initial

    def _candidates(self) -> Array:
        return self.problem.search(64 * (len(self.sample.assets) + 1), [(10, 96), (12, 32), (15, 8), (25, 1)])

    def track(self, history: History) -> Callable[[int], Model]:
        """The curve takes no notice of returns: it runs on from the first window."""
        model = self.problem.curve.build(self.problem.named(self.values))
        assert isinstance(model, Reverting)
        first, year = self.sample.starts[0], self.sample.periods_per_year
        return lambda count: model.unchecked(
            initial_variance=model.diffusion_variance(np.array([(count - first) / year]))[0]
        )

    def findings(self) -> Findings:
        problem, space, windows = self.problem, self.problem.space, self.sample.windows
        fitted, jacobian = (array[0] for array in problem.curves(self.values[None], problem.curve.midpoints))
        statuses, inverse, rank = inference.identify(problem.as_target(jacobian).T, space.on_bound(self.values))
        if problem.running:  # each window's error enters every later mean
            inverse = (inverse / np.arange(1, windows + 1))[:, ::-1].cumsum(axis=1)[:, ::-1]
        lags = inference.newey_west_lags(windows) if self.settings.errors == "newey-west" else None
        covariance = inference.least_squares_covariance(inverse, problem.observed - fitted, rank, lags)
        errors = inference.standard_errors(covariance) * space.slopes(self.values)

        rows = [Parameter(v.name, v.asset, float(value)) for v, value in zip(space.variables, self.values, strict=True)]
        for index, status, error in zip(space.free, statuses, errors, strict=True):
            row = rows[index]
            rows[index] = inference.tested(row.name, row.asset, row.estimate, status, error, windows - rank)
        notes = [f"Standard errors: {'classical' if lags is None else f'Newey-West, {lags} lags'}."]
        if problem.running:
            notes.append("Running means are smooth by construction, so their R² and errors flatter the fit.")
        warnings = ["Brockhaus-Long drives the curve below zero; use the exact root."] if fitted.min() < 0 else []
        realized = problem.as_target(self.sample.realized)
        return Findings(rows, realized, problem.as_target(fitted) * problem.curve.unit, notes, warnings)


class HestonCurveEstimate(CurveEstimate):
    curve_type = HestonCurve


class BnsCurveEstimate(CurveEstimate):
    curve_type = BnsCurve

    def _candidates(self) -> Array:
        """The search uses a rough E√v. The best curve without leverage, which needs none, is always a candidate."""
        problem = self.problem
        found = problem.search(40 * (len(self.sample.assets) + 1), [(10, 64), (12, 24), (15, 6)])
        found = problem.refine(found, [(8, 2), (12, 1)])
        plain = Problem(
            problem.curve, [replace(v, free=v.free and v.name != "leverage") for v in problem.space.variables]
        )
        if 0 < len(plain.space.free) < len(problem.space.free):
            unlevered = plain.space.to_values(plain.search(32, [(10, 6), (30, 1)]))
            found = np.vstack([problem.space.to_point(unlevered), found])
        return found
