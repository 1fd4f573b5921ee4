import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import gvcal
from gvcal.pricing.contracts import CONTRACTS
from gvcal.pricing.contracts.portfolio import constrained_weights, reachable_returns
from tests.support.markets import BASKET_MODELS, LEVY_MODELS, example_model, one_asset_model


def agree(model, contract, maturity="0.4y", paths=10_000, **terms):
    exact = gvcal.price(model, contract, maturity, engine="quadrature", **terms)
    drawn = gvcal.price(model, contract, maturity, engine="monte-carlo", paths=paths, **terms)
    assert abs(drawn.fair_strike - exact.fair_strike) <= 4 * drawn.std_error + 1e-12 * exact.fair_strike
    assert drawn.std_error < 0.2 * exact.fair_strike


@pytest.mark.parametrize("size", [1, 2, 3, 6])
@pytest.mark.parametrize("kind", BASKET_MODELS)
def test_formulas_agree_with_simulation(kind, size):
    model = example_model(kind, size)
    for contract in [
        "determinant",
        "trace",
        *{1: ["volatility"], 2: ["covariance"]}.get(size, ["constrained-eigenvalue"]),
    ]:
        agree(model, contract, target_return=0.004)


@pytest.mark.parametrize("name", LEVY_MODELS)
def test_levy_formulas_agree_with_simulation(name):
    for contract in ("variance", "volatility", "determinant"):
        agree(one_asset_model(name), contract)


@pytest.mark.parametrize("kind", BASKET_MODELS[:-1])
def test_sampled_variance_agrees_with_simulated_closes(kind):
    """Yearly sampling at a high rate sets the sampled strike far from the continuous one."""
    agree(example_model(kind, 2), "trace", "1y", sampling="daily", periods_per_year=1, rate=0.3)


@pytest.mark.parametrize("kind", BASKET_MODELS)
def test_settling_on_closes_is_near_continuous_sampling(kind):
    """A window that straddles a change of regime mixes two covariances, so the chain here changes rarely."""
    model = example_model(kind, 2, **({"generator": [[-0.03, 0.03], [0.08, -0.08]]} if kind == "markov" else {}))
    for contract in ("determinant", "covariance"):
        drawn = gvcal.price(model, contract, "40d", sampling="daily", engine="monte-carlo", paths=20_000)
        for sampling in ("continuous", "daily"):
            exact = gvcal.price(model, contract, "40d", sampling=sampling, paths=20_000)
            assert abs(drawn.fair_strike - exact.fair_strike) < 4 * drawn.std_error


def test_a_markov_window_settles_on_its_mixture_of_regimes():
    """Each state's covariance is a multiple c of one matrix, and of two assets E|S| has only products of two days."""
    model = example_model("markov", 2)
    generator, scale = np.array([[-3, 3], [8, -8]]) / 252, np.array([0.5, 2])
    times = (np.arange(200) + 0.5) / 20
    moves = [scipy.linalg.expm(generator * lag / 20) for lag in range(200)]
    law = [np.array([0.4, 0.6]) @ scipy.linalg.expm(generator * time) for time in times]
    products = [(law[a] * scale) @ moves[b - a] @ scale for a in range(200) for b in range(a // 20 * 20 + 20, 200)]
    expected = np.mean(products) * 0.04 * 0.08 * (1 - 0.35**2)
    drawn = gvcal.price(model, "determinant", "10d", sampling="daily", engine="monte-carlo", paths=400_000)
    assert (
        abs(drawn.fair_strike - expected)
        < 4 * drawn.std_error
        < gvcal.price(model, maturity="10d").fair_strike - expected
    )


def test_daily_heston_variance_strike():
    mild = {
        "speed": 6.21,
        "initial_variance": 0.010201,
        "long_run_variance": 0.019,
        "vol_of_variance": 0.31,
        "leverage": -0.7,
    }
    quote = gvcal.price(
        example_model("heston", 1, initial_dispersion=0, **mild), "variance", "1y", sampling="daily", rate=0.0319
    )
    assert (quote.fair_strike, quote.engine) == (pytest.approx(0.0175957, abs=5e-8), "closed-form")


def test_far_from_the_feller_condition():
    wild = example_model("heston", 1, initial_dispersion=0, speed=0.5, vol_of_variance=1.0, leverage=-0.9)
    assert gvcal.price(wild, "volatility").fair_strike == pytest.approx(
        0.1384790195, rel=1e-8
    )  # by independent quadrature
    agree(wild, "volatility", "1y")
    approximate = gvcal.price(wild, "volatility", engine="brockhaus-long")
    assert approximate.fair_strike == pytest.approx(0.054, abs=5e-4)
    assert "far off" in approximate.warnings[0]


@pytest.mark.parametrize("kind", BASKET_MODELS)
def test_legs_without_a_formula_against_plain_simulation(kind):
    model = example_model(kind, 2)
    draws = model.simulate_continuous(np.random.default_rng(5), 10_000, 0.25, 64, False)
    plain = {
        "eigenvalue": np.linalg.eigvalsh(draws)[:, -1],
        "correlation": draws[:, 0, 1] / np.sqrt(draws[:, 0, 0] * draws[:, 1, 1]),
    }
    for contract, legs in plain.items():
        assert gvcal.price(model, contract, 0.25, paths=10_000).fair_strike == pytest.approx(
            legs.mean(), abs=0.05 * legs.std() + 1e-12
        )
    assert (
        gvcal.price(model, "eigenvalue", paths=100).fair_strike
        >= np.linalg.eigvalsh(model.mean_covariance(1))[-1] - 1e-15
    )


def test_simulation_is_seeded_and_its_error_is_honest():
    model = example_model("bates", 1)
    quotes = [
        gvcal.price(model, "volatility", "30d", engine="monte-carlo", paths=1000, seed=seed) for seed in [0, *range(60)]
    ]
    assert quotes[0] == quotes[1] != quotes[2]
    assert np.std([q.fair_strike for q in quotes]) == pytest.approx(np.mean([q.std_error for q in quotes]), rel=0.3)


@pytest.mark.parametrize("contract", ["determinant", "trace", "covariance", "volatility"])
def test_limits(contract):
    size = CONTRACTS[contract].size or 3
    frozen = gvcal.price(example_model("constant", size), contract).fair_strike
    sure = {"initial_dispersion": 0}
    for tiny in (0, 1e-9):
        still = [
            example_model("heston", size, speed=tiny, vol_of_variance=tiny, **sure),
            example_model(
                "heston", size, long_run_variance=0.04 * np.linspace(1, 2, size), vol_of_variance=tiny, **sure
            ),
            example_model("bns-ig", size, speed=tiny, **sure),
        ]
        for model in still:
            assert gvcal.price(model, contract).fair_strike == pytest.approx(frozen, rel=1e-7)
            assert gvcal.price(model, contract, engine="monte-carlo", paths=100).fair_strike == pytest.approx(
                frozen, rel=1e-6
            )
    assert gvcal.price(example_model("heston", size, **sure), contract, 1e-9).fair_strike == pytest.approx(
        frozen, rel=1e-7
    )


@pytest.mark.parametrize("law", ["gamma", "ig"])
@pytest.mark.parametrize("kappa2", [0, 1e-9])
def test_bns_without_noise_is_heston_without_noise(law, kappa2):
    noiseless = {
        "own_kappa2": kappa2,
        "common_kappa2": kappa2,
        "common_share": 0.5,
        "own_kappa1": 0.03,
        "leverage": 0,
        "jump_rate": 0,
    }
    bns = example_model("bns", 2, law=law, **noiseless)
    heston = example_model("heston", 2, speed=3, long_run_variance=0.05, vol_of_variance=0)
    for contract in ("determinant", "covariance"):
        assert gvcal.price(bns, contract).fair_strike == pytest.approx(
            gvcal.price(heston, contract).fair_strike, rel=1e-6
        )
        agree(bns, contract, paths=1000)


@given(st.integers(0, 10_000), st.integers(3, 7), st.floats(0.02, 0.98), st.booleans())
def test_constrained_weights_against_a_general_optimizer(seed, size, position, hard):
    rng = np.random.default_rng(seed)
    mean = rng.standard_normal(size)
    covariance = np.cov(rng.standard_normal((size, size + 3)))
    if hard:  # the constraints' own directions are then eigenvectors, so the linear term vanishes
        away = np.eye(size) - np.linalg.pinv(np.vstack([np.ones(size), mean])) @ np.vstack([np.ones(size), mean])
        covariance = away @ covariance @ away + 0.1 * np.eye(size)
    low, high = reachable_returns(mean)
    target = low + position * (high - low)

    def misses(w):
        return [w @ w - 1, w.sum() - 1, w @ mean - target]

    weights = constrained_weights(covariance, mean, target)
    np.testing.assert_allclose(misses(weights), 0, atol=1e-10)
    tries = [
        minimize(lambda w: -w @ covariance @ w, start, constraints={"type": "eq", "fun": misses}, tol=1e-12)
        for start in rng.standard_normal((10, size))
    ]
    assert weights @ covariance @ weights == pytest.approx(max(-one.fun for one in tries if one.success), rel=1e-6)


def test_reference_strikes(reference, cli):
    for row in pd.read_csv(reference / "reference/strikes.csv", keep_default_na=False).itertuples():
        options = f"--contract {row.contract} --maturity {row.maturity} {row.extra_options} --no-quantiles"
        (quote,) = cli.json(
            "price --params", reference / "reference" / row.params, options, f"--basket {row.basket}" * bool(row.basket)
        )["quotes"]
        assert quote["fair_strike"] == pytest.approx(row.fair_strike, rel=row.relative_tolerance), row


def test_biswas_and_mukherjees_study(reference, cli):
    (fit,) = cli.json("fit --model markov --method counts --prices", reference / "data/utilities.csv")["fits"]
    (trace,) = cli.json("price --method counts --contract trace --maturity 63d --bootstrap 0")["quotes"]
    target = np.mean(fit["params"]["mean_return"])
    (constrained,) = cli.json(
        f"price --method counts --contract constrained-eigenvalue --maturity 63d --bootstrap 0 --target-return {target}"
    )["quotes"]
    returns = np.log(gvcal.read_prices(reference / "data/utilities.csv")).diff()
    assert trace["fair_strike"] == pytest.approx(252 * returns.var().sum(), rel=0.01)
    assert constrained["fair_strike"] == pytest.approx(
        252 * (returns.dropna() @ constrained["weights"]).var(), rel=0.01
    )
