import numpy as np
import pytest

import gvcal
from gvcal.models.anchored import Anchored, VarianceCurve
from gvcal.models.combined import Combined
from tests.support.chains import heston

# Forward variances of 0.04, then 0.34 over an earnings date, then 0.06.
EARNINGS = VarianceCurve(np.array([0.1, 0.15, 0.5]), np.array([0.04, 0.14, 0.084]))
CURVES = {"A": EARNINGS, "B": VarianceCurve(np.array([0.1, 0.5]), np.array([0.25, 0.13]))}  # 0.25, then 0.1
ONE = Anchored.of(heston("A"), CURVES)


def pair(parts, curves=CURVES):
    return Anchored.of(Combined(assets=("A", "B"), parts=parts, correlation=[[1, 0.6], [0.6, 1]]), curves)


def test_the_level_is_the_curves_and_is_flat_beyond_it():
    strikes = [ONE.mean_variance(years).item() for years in (0.01, 0.1, 0.125, 0.5, 3)]
    assert strikes == pytest.approx([0.04, 0.04, 0.1, 0.084, 0.084])


def test_a_curve_at_four_times_the_model_is_the_heston_model_with_doubled_volatility():
    years = np.array([0.2, 0.7])
    curve = VarianceCurve(years, np.array([4 * heston().mean_variance(time).item() for time in years]))
    doubled = heston(initial_variance=0.16, long_run_variance=0.36, vol_of_variance=1.0)
    anchored = Anchored.of(heston(), {"ACME": curve})
    for engine in ("auto", "brockhaus-long"):
        ours, theirs = (gvcal.price(model, "volatility", 0.7, engine=engine) for model in (anchored, doubled))
        assert ours.fair_strike == pytest.approx(theirs.fair_strike)
    assert anchored.sampled_variance(0.7, 176, 0) == pytest.approx(doubled.sampled_variance(0.7, 176, 0), rel=1e-3)


def test_covariance_and_determinant_follow_the_forward_variances():
    model = pair(tuple(gvcal.make_model({"model": "constant", "assets": [name], "covariance": 0.5}) for name in "AB"))
    spans, products = np.array([0.1, 0.05, 0.15]), np.array([0.04 * 0.25, 0.34 * 0.1, 0.06 * 0.1])
    assert model.mean_covariance(0.3)[0, 1] == pytest.approx(0.6 * spans @ products**0.5 / 0.3)
    assert model.mean_determinant(0.3) == pytest.approx(0.64 * spans @ products / 0.3)
    assert model.determinant_curve(np.array([0.05, 0.12, 0.3])) == pytest.approx(0.64 * products)


def test_an_asset_without_a_curve_keeps_its_level():
    model = pair((heston("A"), heston("B")), {"A": EARNINGS})
    assert model.select(["B", "A"]).mean_variance(0.5) == pytest.approx([heston().mean_variance(0.5).item(), 0.084])


@pytest.mark.parametrize("contract", ["covariance", "determinant", "volatility"])
def test_simulation_agrees_with_the_formulas(contract):
    model = ONE if contract == "volatility" else pair((heston("A"), heston("B")))
    drawn = gvcal.price(model, contract, 0.2, engine="monte-carlo", paths=2000)
    assert abs(drawn.fair_strike - gvcal.price(model, contract, 0.2).fair_strike) < 4 * drawn.std_error


def test_simulated_closes_have_the_earnings_week_and_no_drift():
    returns = ONE.simulate_returns(np.random.default_rng(0), 20_000, 0.3, 30)[..., 0]
    variances = [np.mean(returns[:, steps] ** 2) / 0.01 for steps in (slice(10), slice(10, 15), slice(15, 30))]
    assert variances == pytest.approx([0.04, 0.34, 0.06], rel=0.03)
    assert returns[:, 10:15].sum(axis=1).mean() == pytest.approx(-0.34 * 0.05 / 2, abs=3e-3)


def test_a_dip_in_total_variance_gives_no_negative_variance():
    model = Anchored.of(heston("A"), {"A": VarianceCurve(np.array([0.1, 0.2, 0.3]), np.array([0.09, 0.04, 0.06]))})
    for years, variance in ((0.2, 0.04), (0.3, 0.06)):
        assert np.isfinite(model.simulate_returns(np.random.default_rng(0), 2, years, 20)).all()
        assert model.mean_covariance(years).item() == pytest.approx(variance)


def test_a_shift_of_variance_moves_the_curve_as_it_moves_the_model():
    moved = ONE.shift_variance(0, 0.01).mean_variance(0.5).item()
    assert moved == pytest.approx(0.084 + 0.01 * (1 - np.exp(-1)))
