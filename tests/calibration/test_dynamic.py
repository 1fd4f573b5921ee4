import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import gvcal
from gvcal.calibration import solver
from gvcal.calibration.dynamic import constants, dependence, filtering
from gvcal.calibration.dynamic.filter_fit import FilterFit
from gvcal.calibration.fitting import ESTIMATORS
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.regimes import hidden_markov
from gvcal.calibration.settings import Settings
from gvcal.market.prices import Prices
from gvcal.pricing.contracts import CONTRACTS
from tests.support.bars import made_up_bars
from tests.support.markets import KNOWN_MARKETS, fit_known_market, made_up_closes, true_values

RELATIVE = np.random.default_rng(0).chisquare(1, 300)


def test_filter_against_a_plain_loop():
    settings = filtering.Filter(decay=0.03, gain=0.05, level_weight=0.5, response=1.1)
    kept, state, slow, expected = np.exp(-0.03), 0, 0, [1]
    for excess in RELATIVE - 1:
        slow = 0.995 * slow + 0.005 * excess
        state = (1 - kept) * 0.5 * slow + kept * (state + 0.05 * (excess - state))
        expected.append(1 + 1.1 * state)
    np.testing.assert_allclose(filtering.Observations(RELATIVE).run(settings).variance, expected)


def test_filter_jacobian():
    fit = FilterFit(RELATIVE, RELATIVE, constants.BNS_FILTER | {"level_weight": 0.5}, shrinkage=True)
    point = fit.space.to_point(fit.space.initial) + 0.1
    np.testing.assert_allclose(fit.jacobian(point), solver.differences(fit.residuals, point), atol=1e-5)


def test_state_error_is_the_kalman_fixed_point():
    error = 1.0
    for _ in range(2000):
        error = np.exp(-0.06) * error * 3.2 / (error + 3.2) + (1 - np.exp(-0.06)) * 0.6
    assert filtering.state_error(0.03, 0.6) == pytest.approx(error)


@pytest.mark.parametrize("kind", KNOWN_MARKETS)
def test_known_markets_are_recovered_and_covered(kind):
    tables = [fit_known_market(kind, 15, seed).parameters for seed in range(12)]
    truth, covered = true_values(kind), []
    for label, value in truth.items():
        assert np.median([table.loc[label, "estimate"] for table in tables]) == pytest.approx(
            value, rel=0.35, abs=0.15 * ("leverage" in label)
        )
        covered += [table.loc[label, "lower"] <= value <= table.loc[label, "upper"] for table in tables]
    assert 0.88 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("model", ESTIMATORS)
def test_reordering_a_basket_reorders_its_parameters_and_nothing_else(closes, model):
    first, second = (gvcal.fit(closes[list(order)], model, "dynamic", states=2) for order in ("ABC", "CAB"))
    assert second.parameters.loc[first.parameters.index].equals(first.parameters)
    assert second.series.equals(first.series)
    assert second.to_model().select("ABC").to_params() == first.params
    assert [row.asset for row in second.rows if row.asset][:3] == list("CAB")


@pytest.mark.parametrize("model", ESTIMATORS)
def test_fitted_values_are_the_strikes_of_each_window(closes, model):
    settings = Settings(states=2)
    sample = sorted_sample(Prices(closes), settings)
    estimate = ESTIMATORS[model]["dynamic"](sample, settings)
    fitted, track = estimate.findings().fitted, estimate.track(sample.history)
    for window in (0, 17, 39):
        quote = gvcal.price(track(10 * window), maturity="10d", sampling="daily")
        assert fitted[window] == pytest.approx(quote.fair_strike, rel=1e-6)


@pytest.mark.parametrize("model", ESTIMATORS)
def test_a_dynamic_fit_prices_every_contract(closes, model):
    fit = gvcal.fit(closes, model, "dynamic", states=2)
    target = float(np.mean(fit.params["mean_return"]))
    for name, contract in CONTRACTS.items():
        for sampling in ("continuous", "daily"):
            terms = {
                "basket": list("ABC"[: contract.size]),
                "paths": 200,
                "target_return": target,
                "sampling": sampling,
            }
            assert 0 < gvcal.price(fit, name, "20d", **terms).fair_strike < 1


def test_the_state_knows_today(closes):
    stormy = closes.copy()
    stormy.iloc[-15:] *= np.exp(0.05 * np.random.default_rng(0).standard_normal((15, 3)).cumsum(axis=0))
    calm, after = (
        gvcal.price(gvcal.fit(table, "bns", "dynamic"), "trace", "20d").fair_strike for table in (closes, stormy)
    )
    assert after > 2 * calm


def test_shrinkage_is_disclosed_and_can_be_switched_off(closes):
    shrunk, free = (gvcal.fit(closes, "bns", "dynamic", shrinkage=choice) for choice in (True, False))
    assert 0 < shrunk.rows[0].prior_weight < 1 and "shrunk" in shrunk.verdict
    prior, *estimates = (
        shrunk.parameters["prior"]["speed[A]"],
        *(f.parameters["estimate"]["speed[A]"] for f in (shrunk, free)),
    )
    assert abs(np.log(estimates[0] / prior)) < abs(np.log(estimates[1] / prior))
    assert free.parameters["prior"].isna().all() and "shrunk" not in free.verdict


def test_jumps_made_together_do_not_count_as_independent():
    returns = 0.01 * np.random.default_rng(0).standard_normal((2, 500))
    returns[1] = returns[0] + 0.2 * returns[1]
    for jump, low, high in (([0.1, 0.1], 0.95, 1), ([0.1, 0], 0, 0.1)):
        returns[:, 300] = jump
        capped = np.copysign(np.sqrt([filtering.cap_jumps(own**2, np.mean(own**2)) for own in returns]), returns)
        assert low <= dependence.shared_jump_share(returns, capped)[0] <= high


@pytest.mark.parametrize("count", [2, 5, 8])
def test_hidden_filter_against_enumeration(count):
    returns = np.random.default_rng(0).standard_normal((count, 2))
    chain = hidden_markov.Regimes(np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([np.eye(2), [[4, 1], [1, 3]]]))
    density = np.array([stats.multivariate_normal(cov=matrix).pdf(returns) for matrix in chain.covariance]) * 2 * np.pi
    total, moves, last = 0, np.zeros((2, 2)), np.zeros(2)
    for path in itertools.product(range(2), repeat=count + 1):
        weight = [0.75, 0.25][path[0]] * np.prod(
            chain.transition[path[:-1], path[1:]] * density[path[1:], range(count)]
        )
        total, last[path[-1]] = total + weight, last[path[-1]] + weight
        np.add.at(moves, (path[:-1], path[1:]), weight)
    found = hidden_markov.expectations(returns, chain)
    assert found.log_likelihood == pytest.approx(np.log(total))
    np.testing.assert_allclose(found.transitions, moves / total)
    np.testing.assert_allclose(hidden_markov.filtered(returns, chain)[-1], last / total)


def test_hidden_filter_survives_an_impossible_day():
    returns = np.random.default_rng(0).standard_normal((5000, 1))
    returns[100] = 1e4
    laws = hidden_markov.filtered(returns, hidden_markov.Regimes(np.full((2, 2), 0.5), np.array([[[1.0]], [[2.0]]])))
    assert laws[101].tolist() == [0, 1]
    np.testing.assert_allclose(laws.sum(axis=1), 1)


def test_counts_against_pandas(closes):
    returns = np.log(closes).diff().dropna()
    centred = returns - returns.mean()
    state = (centred > 0).sum(axis=1).map({0: "down", 1: "middle", 2: "middle", 3: "up"}).to_numpy()
    counts = pd.crosstab(state[:-1], state[1:])
    transition = counts.div(counts.sum(axis=1), axis=0)
    fit = gvcal.fit(closes, "markov", "counts")
    np.testing.assert_allclose(fit.details["transition_matrix"], transition)
    np.testing.assert_allclose(fit.details["stationary_law"], np.linalg.matrix_power(transition, 99)[0])
    errors = np.sqrt((transition * (1 - transition)).div(counts.sum(axis=1), axis=0))
    np.testing.assert_allclose(fit.parameters["std_error"][:9], errors.to_numpy().ravel())
    up = centred[state == "up"]
    np.testing.assert_allclose(fit.params["state_covariance"][2], 252 * up.T @ up / len(up))
    assert gvcal.price(fit, "trace", "63d").fair_strike == pytest.approx(252 * returns.var().sum(), rel=0.01)


def test_too_few_returns():
    with pytest.raises(gvcal.DataError, match="at least 121 closes"):
        gvcal.fit(made_up_closes(days=100), "bns", "dynamic")


def test_without_priors_a_filter_ends_where_no_step_lowers_its_loss():
    returns = np.diff(np.log(made_up_bars(days=520).closes["B"].to_numpy()))
    squares = returns**2 / np.mean(returns**2)
    fit = FilterFit(squares, squares, {"decay": 0.03, "gain": 0.08, "level_weight": 0.4, "response": 1.0}, False)
    point, bounds = fit.space.to_point(fit.values), list(zip(fit.space.lower, fit.space.upper, strict=True))

    def loss(point):
        return np.sum(fit.residuals(point) ** 2)

    assert minimize(loss, point, bounds=bounds, method="L-BFGS-B", tol=1e-14).fun == pytest.approx(
        loss(point), rel=1e-8
    )
