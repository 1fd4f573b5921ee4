"""Each formula against something that shares no code with it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import gvcal
from gvcal.models.bns.subordinator import Subordinator
from gvcal.numerics.basics import expected_root, mean_decay, time_rule
from gvcal.numerics.determinants import expected_determinant
from tests.support.markets import BASKET_MODELS, LEVY_MODELS, example_model, example_params, levy_model, one_asset_model


@given(st.floats(0.02, 500), st.floats(1e-4, 10))
def test_expected_root_of_a_gamma_variable(shape, scale):
    found = expected_root(lambda s: -shape * np.log1p(scale * s), shape * scale)
    assert found == pytest.approx(scale**0.5 * special.poch(shape, 0.5), rel=3e-8)


@given(st.floats(0, 3000), st.floats(1e-3, 30))
def test_time_rule(rate, maturity):
    times, weights = time_rule(maturity, rate)
    assert weights @ np.exp(-rate * times) == pytest.approx(mean_decay(rate * maturity), rel=1e-11)


def test_heston_root_against_the_noncentral_chi_square():
    model = example_model("heston", 1, initial_dispersion=0, vol_of_variance=0.8)
    scale = 0.64 * -np.expm1(-1.0) / 8
    expected = stats.ncx2(8 * 0.04 / 0.64, 0.04 * np.exp(-1.0) / scale, scale=scale).expect(np.sqrt)
    assert model.root_ratio(np.array([0.5]), False).item() * 0.2 == pytest.approx(expected, rel=1e-7)


@given(st.integers(0, 1000), st.integers(1, 5))
def test_expected_determinant_against_enumeration(seed, size):
    """Each variance takes one of two values, so the expectation is a finite sum."""
    rng = np.random.default_rng(seed)
    correlation = np.atleast_2d(np.corrcoef(rng.standard_normal((size, size + 5))))
    values, jumps, loading = rng.uniform(0.01, 0.3, (size, 2)), rng.uniform(0, 0.05, size), rng.normal(0, 0.2, size)
    extra = np.diag(jumps) + np.outer(loading, loading)
    each = [np.linalg.det(correlation * np.sqrt(np.outer(v, v)) + extra) for v in itertools.product(*values)]
    ratio = np.sqrt(values).mean(axis=1) / np.sqrt(values.mean(axis=1))
    assert expected_determinant(correlation, values.mean(axis=1), jumps, loading, ratio) == pytest.approx(np.mean(each))


@pytest.mark.parametrize("law", ["gamma", "ig"])
@pytest.mark.parametrize(("weight", "on_jumps"), [(-3.0, 0.0), (-800 - 20j, -80j), (0.5, -2.0)])
def test_integrated_subordinator_against_quadrature(law, weight, on_jumps):
    driver = Subordinator(law, np.array(0.04), np.array(0.003))
    a, b = (
        (2 * 0.04**2 / 0.003, 0.08 / 0.003) if law == "gamma" else (0.04 * (0.08 / 0.003) ** 0.5, (0.08 / 0.003) ** 0.5)
    )

    def exponent(time):
        theta = on_jumps + weight * -np.expm1(-2 * time) / 2
        return a * theta / (b - theta if law == "gamma" else np.sqrt(b * b - 2 * theta))

    expected = 2 * integrate.quad(exponent, 0, 1.5, complex_func=True, epsabs=1e-13, limit=200)[0]
    assert driver.log_transform(np.array(weight), np.array(2.0), 1.5, on_jumps) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("law", ["gamma", "ig"])
@pytest.mark.parametrize(("size", "speed"), [(2, 0.01), (6, 3), (30, 40)])
def test_the_shared_rule_agrees_with_exact_moments(law, size, speed):
    """A trace of leverage switches from the polynomial in the cumulants to the quadrature rule."""
    exact, by_rule = (
        example_model("bns-shared", size, law=law, speed=speed, leverage=x, jump_rate=0) for x in (0, -1e-9)
    )
    assert by_rule.mean_determinant(1) == pytest.approx(exact.mean_determinant(1), rel=1e-9, abs=0)


@pytest.mark.parametrize("name", LEVY_MODELS[::3])
def test_levy_density_moments_and_exponent_agree(name):
    model = levy_model(name)
    sizes, rates = model._jump_measure()
    mean, variance = model.unit_moments
    assert sizes**2 @ rates == pytest.approx(variance, rel=1e-10)
    assert 3j * mean + (np.expm1(3j * sizes) - 3j * sizes) @ rates == pytest.approx(model.exponent(np.array(3 + 0j)))
    assert model.from_tails(variance, *model.tails) == pytest.approx(
        {k: v for k, v in model.to_params().items() if k not in ("model", "assets")}
    )


@pytest.mark.parametrize("name", BASKET_MODELS + LEVY_MODELS)
def test_variance_of_realized_is_the_curvature_of_the_transform(name):
    model, step = one_asset_model(name), 0.01
    one, two, three = model.log_laplace(step * np.array([1.0, 2, 3]), 0.7)
    assert (-5 * one + 4 * two - three) / step**2 == pytest.approx(model.variance_of_realized(0.7), rel=2e-4, abs=1e-9)
    assert -(18 * one - 9 * two + 2 * three) / (6 * step) == pytest.approx(model.mean_variance(0.7).item(), rel=1e-6)


@pytest.mark.parametrize("kind", BASKET_MODELS)
def test_parameters_round_trip_and_assets_can_be_picked(kind):
    model = example_model(kind, 3)
    assert gvcal.make_model(model.to_params()).to_params() == model.to_params()
    np.testing.assert_allclose(
        model.select(["S2", "S0"]).mean_covariance(1), model.mean_covariance(1)[np.ix_([2, 0], [2, 0])], rtol=1e-7
    )


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("heston", {"correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "positive definite"),
        ("heston", {"correlation": [[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]]}, "symmetric"),
        ("heston", {"initial_variance": [0.1, -0.1, 0.1]}, "initial_variance cannot be negative"),
        ("heston", {"speed": [1, 2]}, "3 assets"),
        ("heston", {"speed": "fast"}, "numbers"),
        ("heston", {"speed": float("nan")}, "finite"),
        ("heston", {"jump_rate": 1}, "unknown heston parameter"),
        ("heston", {"model": "hestn"}, "Did you mean heston"),
        ("bns", {"law": "normal"}, "unknown law"),
        ("bns", {"own_kappa1": 0}, "own_kappa2 must be 0"),
        ("markov", {"generator": [[-1, 2], [1, -1]]}, "row 1"),
        ("markov", {"generator": [[1, -1], [1, -1]]}, "negative rate"),
        ("markov", {"initial_probability": [0.5, 0.6]}, "sum to 1"),
    ],
)
def test_bad_parameters(kind, change, words):
    with pytest.raises(gvcal.UsageError, match=words):
        gvcal.make_model(example_params(kind, 3) | change)
