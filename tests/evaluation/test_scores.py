import math

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from gvcal.evaluation.scores import score


def without_range(strikes):
    return np.column_stack([strikes, np.full((len(strikes), 2), np.nan)])


@pytest.fixture(scope="module")
def market():
    """Legs that scatter about a moving truth by a gamma law, whose 5% and 95% points are 0.394 and 1.831."""
    rng = np.random.default_rng(0)
    truth = np.exp(rng.standard_normal(300))
    forecasts = {
        "good": np.outer(truth, [1, 0.394, 1.831]),
        "noisy": without_range(truth * np.exp(0.1 * rng.standard_normal(300))),
        "flat": without_range(np.full(300, truth.mean())),
    }
    return truth * rng.gamma(5, 0.2, 300), forecasts


def test_a_worked_example():
    """Leg / strike is 1/2, 1, 2 and 8, so its logarithm is -1, 0, 1 and 3 times log 2. The last is the crisis."""
    legs = np.array([1.0, 4, 2, 16])
    forecasts = {"own": np.array([[2, 1, 3], [4, 1, 4], [1, 2.5, 3], [2, 1, 3]])}
    own = score(legs, forecasts, "own", False, 1, np.array([True, True, True, False]))["own"]
    log2 = math.log(2)
    assert (own.log_error, own.log_error_calm) == pytest.approx(((11 / 4 - 9 / 16) * log2**2, 2 / 3 * log2**2))
    assert (own.level, own.level_calm) == pytest.approx((11.5 / 4, 3.5 / 3))
    assert (own.qlike, own.qlike_calm) == pytest.approx(((7.5 - 3 * log2) / 4, 0.5 / 3))
    assert own.worst_share == pytest.approx((7 - 3 * log2) / (7.5 - 3 * log2))
    assert own.coverage == 0.5  # the ends count as inside
    assert (own.profit, own.profit_rate, own.win_rate) == pytest.approx((3.5, 14 / 9, 0.5))
    assert (own.rmse, own.aae, own.ape, own.arpe) == pytest.approx((math.sqrt(198 / 4), 4, 16 / 23, 2.375 / 4))


def test_scores_and_their_tests_on_a_known_market(market):
    legs, forecasts = market
    good, _, flat = score(legs, forecasts, "flat", False, 2, None).values()
    ratios = {name: legs / columns[:, 0] for name, columns in forecasts.items()}
    qlike = {name: ratio - np.log(ratio) - 1 for name, ratio in ratios.items()}
    squares = {name: (np.log(ratio) - np.log(ratio).mean()) ** 2 for name, ratio in ratios.items()}
    for loss, statistic, p_value in (
        (qlike, good.dm_statistic, good.dm_p_value),
        (squares, good.log_dm_statistic, good.log_dm_p_value),
    ):
        regression = sm.OLS(loss["good"] - loss["flat"], np.ones(300))
        expected = regression.fit(cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": False}, use_t=True)
        assert (statistic, p_value) == pytest.approx((expected.tvalues[0], expected.pvalues[0]), rel=1e-6, abs=0)
    assert good.log_error == pytest.approx(0.2213, rel=0.15)  # the trigamma function at 5
    assert (good.level, good.coverage) == pytest.approx((1, 0.9), abs=0.05)
    assert good.in_confidence_set and good.in_log_confidence_set
    assert flat.in_confidence_set is flat.in_log_confidence_set is False
    assert flat.coverage is flat.dm_statistic is flat.log_dm_statistic is good.level_calm is None
    assert flat.worst_share == pytest.approx(np.sort(qlike["flat"])[-6:].sum() / qlike["flat"].sum())


@settings(max_examples=5)
@given(st.floats(2, 1000), st.sampled_from([-1, 1]))
def test_a_constant_factor_moves_the_level_but_not_the_log_error_or_its_tests(market, size, sign):
    legs, forecasts = (market[0][:80], {name: columns[:80] for name, columns in market[1].items()})
    factor = size**sign
    before = score(legs, forecasts, "good", False, 2, None)["noisy"]
    after = score(legs, forecasts | {"noisy": factor * forecasts["noisy"]}, "good", False, 2, None)["noisy"]
    for name in ("log_error", "log_dm_statistic", "log_dm_p_value", "log_mcs_p_value"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), rel=1e-9)
    assert after.level == pytest.approx(before.level / factor)
    assert after.qlike > before.qlike


def test_a_leg_that_can_be_negative_is_judged_by_squared_error(market):
    legs, forecasts = market[0] - 1, {name: columns - 1 for name, columns in market[1].items()}
    good = score(legs, forecasts, "flat", True, 1, np.arange(300) < 100)["good"]
    squares = {name: (legs - columns[:, 0]) ** 2 for name, columns in forecasts.items()}
    regression = sm.OLS(squares["good"] - squares["flat"], np.ones(300))
    expected = regression.fit(cov_type="HAC", cov_kwds={"maxlags": 2, "use_correction": False})
    assert good.dm_statistic == pytest.approx(expected.tvalues[0])
    assert good.log_error is good.level is good.level_calm is good.qlike is good.log_dm_p_value is good.ape is None
