"""The t-table of a fit to options."""

import numpy as np

from gvcal.calibration import inference, solver
from gvcal.calibration.inference import Parameter
from gvcal.calibration.options.problem import OptionProblem
from gvcal.numerics.basics import Array
from gvcal.numerics.fourier import FourierPricer

_NEGLIGIBLE_SLOPE = 1e-3  # of a reported value's largest


def t_table(problem: OptionProblem, values: Array, pricer: FourierPricer, asset: str) -> list[Parameter]:
    """Estimates with the sandwich covariance (JᵀJ)⁻¹ S (JᵀJ)⁻¹ · n / (n - rank).

    Neighbouring strikes miss alike, so S is Newey and West's (1987) along them. The unknowns' covariance is carried to
    the reported values by the delta method. A value that depends on an unknown with no standard error takes its status.
    """
    space, point = problem.space, problem.space.to_point(values)
    residuals, jacobian = problem.with_jacobian(pricer, point)
    counted = (np.arange(len(residuals)) < len(problem.quotes)) | (residuals != 0)  # a strike within its band is idle
    residuals, jacobian = residuals[counted], jacobian[:, counted]

    statuses, inverse, rank = inference.identify(jacobian.T, space.on_bound(values))
    covariance = inference.least_squares_covariance(inverse, residuals, rank, inference.newey_west_lags(len(residuals)))
    for at in np.flatnonzero(~np.isfinite(inference.standard_errors(covariance))):
        statuses[at] = inference.NOT_IDENTIFIED

    def reported(at: Array) -> Array:
        return np.array(list(problem.reported(space.to_values(at)).values()))

    gradient = solver.differences(reported, point)
    errors = inference.propagated_errors(gradient, covariance)
    rows = []
    for (name, value), slopes, error in zip(problem.reported(values).items(), np.abs(gradient), errors, strict=True):
        inherited = {statuses[at] for at in np.flatnonzero(slopes > _NEGLIGIBLE_SLOPE * slopes.max())}
        status = min(inherited - {inference.OK}, default=inference.OK)
        rows.append(inference.tested(name, asset, value, status, error, len(residuals) - rank))
    return rows
