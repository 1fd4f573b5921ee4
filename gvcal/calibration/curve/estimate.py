"""The paper's method: least squares of one E|Σ_t| curve, anchored at the first day, on the realized values."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from gvcal.calibration import inference
from gvcal.calibration.curve.problem import CurveProblem
from gvcal.calibration.curve.shapes import BnsCurve, Curve, HestonCurve
from gvcal.calibration.estimate import Estimate, Findings
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.calibration.solver import Round
from gvcal.calibration.variables import constrain
from gvcal.models.base import Model
from gvcal.models.reverting import Reverting
from gvcal.numerics.basics import Array
from gvcal.realized import History, Sample


class CurveEstimate(Estimate):
    curve_type: ClassVar[type[Curve]]

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        curve = self.curve_type(sample, settings)
        rules = settings.parameters.get(curve.model, {})
        self.problem = CurveProblem(curve, constrain(curve.variables(), rules, curve.model))
        unknowns = len(self.problem.space.free)
        sample.require((unknowns + 1) * sample.window, f"the {unknowns} parameters of the {curve.model} curve")
        self.values = self.problem.polish(self._candidates()) if unknowns else self.problem.space.initial

    def _candidates(self) -> Array:
        """Points near the global minimum. As few as one random start in ten finds it."""
        rounds = [Round(steps=10, keep=96), Round(steps=12, keep=32), Round(steps=15, keep=8), Round(steps=25, keep=1)]
        return self.problem.search(64 * (len(self.sample.assets) + 1), rounds)

    def track(self, history: History) -> Callable[[int], Model]:
        """The curve takes no notice of returns: it runs on from the first window."""
        model = self.problem.curve.build(self.problem.named(self.values))
        assert isinstance(model, Reverting)

        def after(rows: int) -> Model:
            years = (rows - self.sample.starts[0]) / self.sample.periods_per_year
            return model.unchecked(initial_variance=model.diffusion_variance(np.array([years]))[0])

        return after

    def findings(self) -> Findings:
        problem = self.problem
        curves, jacobians = problem.curves(self.values[None], problem.curve.midpoints)
        fitted = curves[0]
        lags = inference.newey_west_lags(self.sample.windows) if self.settings.errors == "newey-west" else None
        rows = self._t_table(problem.observed - fitted, jacobians[0], lags)

        notes = ["Standard errors: classical." if lags is None else f"Standard errors: Newey-West, {lags} lags."]
        if problem.running:
            notes.append("Running means are smooth by construction, so their R² and errors flatter the fit.")
        warnings = ["Brockhaus-Long drives the curve below zero; use the exact root."] if fitted.min() < 0 else []
        realized = problem.as_target(self.sample.realized)
        return Findings(rows, realized, problem.as_target(fitted) * problem.curve.unit, notes, warnings)

    def _t_table(self, residuals: Array, jacobian: Array, lags: int | None) -> list[Parameter]:
        """To first order the estimates' errors are J⁺ e, with e the windows' errors and J⁺ the pseudo-inverse."""
        problem, space, windows = self.problem, self.problem.space, self.sample.windows
        statuses, inverse, rank = inference.identify(problem.as_target(jacobian).T, space.on_bound(self.values))
        if problem.running:  # a window's error enters the mean of k windows with weight 1 / k, for every later k
            weighted = inverse / np.arange(1, windows + 1)
            inverse = weighted[:, ::-1].cumsum(axis=1)[:, ::-1]
        covariance = inference.least_squares_covariance(inverse, residuals, rank, lags)
        errors = inference.standard_errors(covariance) * space.slopes(self.values)

        rows = [
            Parameter(variable.name, variable.asset, float(value))
            for variable, value in zip(space.variables, self.values, strict=True)
        ]
        for index, status, error in zip(space.free, statuses, errors, strict=True):
            row = rows[index]
            rows[index] = inference.tested(row.name, row.asset, row.estimate, status, error, windows - rank)
        return rows


class HestonCurveEstimate(CurveEstimate):
    curve_type = HestonCurve


class BnsCurveEstimate(CurveEstimate):
    curve_type = BnsCurve

    def _candidates(self) -> Array:
        """The search uses a rough E√v. The best curve without leverage, which needs none, is always a candidate."""
        problem = self.problem
        rounds = [Round(steps=10, keep=64), Round(steps=12, keep=24), Round(steps=15, keep=6)]
        rough = problem.search(40 * (len(self.sample.assets) + 1), rounds)
        found = problem.refine(rough, [Round(steps=8, keep=2), Round(steps=12, keep=1)])

        variables = [
            replace(variable, free=False) if variable.name == "leverage" else variable
            for variable in problem.space.variables
        ]
        unlevered = CurveProblem(problem.curve, variables)
        if len(unlevered.space.free) in (0, len(problem.space.free)):
            return found
        best = unlevered.search(32, [Round(steps=10, keep=6), Round(steps=30, keep=1)])
        return np.vstack([problem.space.to_point(unlevered.space.to_values(best)), found])
