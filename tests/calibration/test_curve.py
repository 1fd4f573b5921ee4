import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import least_squares

import gvcal
from gvcal.calibration import inference, solver
from gvcal.calibration.curve.problem import CurveProblem
from gvcal.calibration.curve.shapes import CURVES
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.metrics import measure
from gvcal.calibration.settings import Settings
from gvcal.calibration.variables import constrain
from gvcal.market.prices import Prices
from tests.support.markets import made_up_closes


def closes_with_determinants(curve, first_variances):
    """Closes whose windows have uncorrelated returns, these first variances, and these raw determinants."""
    size = len(first_variances)
    basis = np.linalg.qr(np.column_stack([np.ones(10), np.random.default_rng(0).standard_normal((10, size))]))[0][:, 1:]
    variances = np.outer((curve / np.prod(first_variances)) ** (1 / size), first_variances)
    returns = np.vstack([np.zeros(size), *(basis * np.sqrt(9 * row / 252) for row in variances)])
    return pd.DataFrame(
        100 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2020-01-01", periods=len(returns)), list("ABC"[:size])
    )


TIMES = (np.arange(60) + 0.5) * 10 / 252


def heston_curve(speed, level, start):
    return np.prod(level + (np.array(start) - level) * np.exp(-np.outer(TIMES, speed)), axis=1)


def test_a_known_heston_curve_is_recovered():
    speed, level, start = np.array([1.2, 7.0]), np.array([0.09, 0.03]), [0.03, 0.12]
    rules = {"heston": {"initial_variance": dict(zip("AB", start, strict=True))}}
    fit = gvcal.fit(
        closes_with_determinants(heston_curve(speed, level, start), start), bias_correction=False, parameters=rules
    )
    assert fit.metrics.r_squared == pytest.approx(1, abs=1e-12)
    # With each v(0) held, the two assets can still trade places, rescaled.
    found = fit.parameters["estimate"]
    assert sorted(found[:2]) == pytest.approx(speed, rel=1e-5)
    assert sorted(found[2:4].to_numpy() / start) == pytest.approx(sorted(level / start), rel=1e-5)


def test_a_known_bns_curve_is_recovered():
    truth = {"speed": 2.5, "own_kappa1": 0.08, "leverage": -1.5}
    held = {"initial_variance": 0.02, "own_kappa2": 0.004, "common_kappa2": 0.004}
    curve = gvcal.make_model({"model": "bns", "assets": ["A"]} | truth | held).determinant_curve(TIMES)
    fit = gvcal.fit(closes_with_determinants(curve, [0.02]), "bns", parameters={"bns": held})
    assert fit.parameters["estimate"].tolist()[:3] == pytest.approx(list(truth.values()), rel=1e-6)


@pytest.mark.parametrize("settings", [{}, {"errors": "classical"}, {"target": "running"}])
def test_standard_errors_against_statsmodels(settings):
    noisy = heston_curve([2.0], np.array([0.1]), [0.02]) * np.exp(0.1 * np.random.default_rng(1).standard_normal(60))
    fit = gvcal.fit(closes_with_determinants(noisy, [0.02]), **settings)
    speed, level, start = fit.parameters["estimate"]
    jacobian = np.column_stack([(level - start) * TIMES * np.exp(-speed * TIMES), 1 - np.exp(-speed * TIMES)])
    residuals = noisy - heston_curve([speed], level, [start])
    if "target" in settings:
        running = np.tril(np.ones((60, 60))) / np.arange(1, 61)[:, None]
        influence = np.linalg.pinv(running @ jacobian) @ running * residuals
        errors = np.sqrt(np.diag(sm.stats.sandwich_covariance.S_hac_simple(influence.T, 3)) * 60 / 58)
    else:
        robust = {} if settings else {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}}
        expected = sm.OLS(residuals + jacobian @ [speed, level], jacobian).fit(use_t=True, **robust)
        errors = expected.bse
        np.testing.assert_allclose(fit.parameters[["lower", "upper"]][:2], expected.conf_int(), rtol=1e-5)
        np.testing.assert_allclose(fit.parameters["p_value"][:2], expected.pvalues, rtol=1e-3)
    np.testing.assert_allclose(fit.parameters["std_error"][:2], errors, rtol=1e-6)


@pytest.mark.parametrize("settings", [{}, {"law": "ig"}, {"root": "brockhaus-long"}, {"target": "running"}])
@pytest.mark.parametrize("model", CURVES)
def test_curve_and_jacobian(closes, model, settings):
    curve = CURVES[model](sorted_sample(Prices(closes), Settings()), Settings(**settings))
    everything = {variable.name: {"free": True} for variable in curve.variables()}
    problem = CurveProblem(curve, constrain(curve.variables(), everything, model))
    point = problem.space.to_point(problem.space.initial) - np.linspace(0.1, 0.4, len(problem.space.free))
    numerical = solver.differences(lambda at: problem.residuals(at[None])[0][0], point)
    np.testing.assert_allclose(problem.residuals(point[None])[1][0].T, numerical, rtol=1e-4, atol=1e-6)
    values = problem.space.to_values(point)
    expected = curve.build(problem.named(values)).determinant_curve(curve.midpoints, "root" in settings)
    np.testing.assert_allclose(problem.curves(values[None], curve.midpoints)[0][0] * curve.unit, expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_no_plain_multistart_does_better(seed):
    closes = made_up_closes(days=600, seed=seed)
    fit = gvcal.fit(closes)
    realized, start = fit.series["realized"].to_numpy(), fit.parameters["estimate"][6:].to_numpy()
    variance = np.log(closes).diff().var().to_numpy() * 252
    bounds = np.log([[0.05] * 3 + list(variance / 10), [50] * 3 + list(variance * 10)])

    def residuals(x):
        return (
            fit.correlation_determinant * heston_curve(np.exp(x[:3]), np.exp(x[3:]), start) - realized
        ) / realized.mean()

    best = min(
        least_squares(residuals, x, bounds=bounds, max_nfev=40).cost
        for x in np.random.default_rng(0).uniform(*bounds, (12, 6))
    )
    assert fit.metrics.rmse <= np.sqrt(2 * best / 60) * realized.mean() * (1 + 1e-6)


@pytest.mark.parametrize("model", CURVES)
def test_order_and_units_change_nothing(closes, model):
    rmse = gvcal.fit(closes, model).metrics.rmse
    assert gvcal.fit(closes[["C", "A", "B"]], model).metrics.rmse == rmse
    assert gvcal.fit(closes * [1e-3, 7, 1e4], model).metrics.rmse == pytest.approx(rmse, rel=1e-7)


def test_bounds_and_null_directions_are_flagged(closes):
    steep = closes_with_determinants(heston_curve([2.0], np.array([0.1]), [0.02]), [0.02])
    row = gvcal.fit(steep, parameters={"heston": {"speed": {"max": 1}}}).rows[0]
    assert (row.estimate, row.status, row.std_error, row.t_value, row.p_value) == (1, "at_bound", None, None, None)

    product = gvcal.fit(closes, parameters={"heston": {"speed": 1e4}})  # only the product of the levels is left
    assert product.parameters["status"].tolist() == ["fixed"] * 3 + ["not_identified"] * 3 + ["fixed"] * 3
    assert "3 are not identified" in product.verdict

    columns = np.random.default_rng(0).standard_normal((30, 3))
    jacobian = np.column_stack([columns, columns[:, 0] - columns[:, 1], np.zeros(30)])
    statuses = inference.identify(jacobian, np.zeros(5, bool))[0]
    assert statuses == ["not_identified", "not_identified", "ok", "not_identified", "not_identified"]


def test_everything_can_be_fixed(closes):
    fit = gvcal.fit(closes, parameters={"heston": {"speed": 1, "long_run_variance": 0.04}})
    assert set(fit.parameters["status"]) == {"fixed"}


def test_metrics():
    found = measure(np.array([1.0, 2, 5]), np.array([2.0, 2, 2]))
    expected = {"rmse": (10 / 3) ** 0.5, "aae": 4 / 3, "ape": 0.5, "arpe": 1.6 / 3, "r_squared": 1 - 10 / (26 / 3)}
    assert vars(found) == pytest.approx(expected)
    assert measure(np.array([0.0, 2]), np.ones(2)).arpe is None


def test_the_papers_baskets(reference, cli):
    fits = cli.json("fit --prices", reference / "data/nine_close.csv")["fits"]
    for row in pd.read_csv(reference / "reference/curve_fits.csv").itertuples():
        heston, bns = (fit for fit in fits if ",".join(fit["basket"]) == row.basket)
        realized = heston["series"]["realized"]
        found = [heston["windows"], heston["correlation_determinant"], realized[0], np.mean(realized)]
        assert found == pytest.approx(
            [row.windows, row.correlation_determinant, row.first_realized, row.mean_realized], rel=1e-8
        )
        assert heston["metrics"]["rmse"] <= row.rmse_heston * 1.0005
        assert bns["metrics"]["rmse"] <= row.rmse_bns_no_leverage * 1.0005


def test_all_nine_as_one_basket(reference):
    nine = gvcal.read_prices(reference / "data/nine_close.csv")
    for model in CURVES:
        fit = gvcal.fit(nine, model, window=30)
        assert len(fit.series) == 25
        assert fit.metrics.r_squared > 0
