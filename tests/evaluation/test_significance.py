import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS

from gvcal.evaluation.significance import confidence_set, diebold_mariano


def overlapping_losses(count, overlap, means, seed=0):
    """Each loss is a moving sum of `overlap` shocks, as the losses of overlapping swaps are."""
    shocks = np.random.default_rng(seed).standard_normal((len(means), count + overlap - 1))
    return [mean + np.convolve(row, np.ones(overlap), "valid") for mean, row in zip(means, shocks, strict=True)]


@pytest.mark.parametrize(("count", "overlap"), [(20, 1), (120, 2), (30, 6), (250, 6)])
@pytest.mark.parametrize("gap", [-0.4, 0.4])
def test_diebold_mariano_is_a_newey_west_t_test(count, overlap, gap):
    loss, reference = overlapping_losses(count, overlap, [10 + gap, 10])
    lags = {"maxlags": 2 * overlap, "use_correction": False}
    expected = sm.OLS(loss - reference, np.ones(count)).fit(cov_type="HAC", cov_kwds=lags, use_t=True)
    assert diebold_mariano(loss, reference, overlap) == pytest.approx((expected.tvalues[0], expected.pvalues[0]))


def test_diebold_mariano_rarely_rejects_equal_forecasters():
    """Without its lags the test would reject in over 40% of these samples."""
    p_values = [diebold_mariano(*overlapping_losses(400, 6, [10, 10], seed), 6)[1] for seed in range(300)]
    assert 0.03 < np.mean(np.less(p_values, 0.05)) < 0.12


@pytest.mark.parametrize(("count", "overlap"), [(19, 1), (29, 6)])
def test_too_few_swaps_get_no_test(count, overlap):
    first, second = overlapping_losses(count, overlap, [10, 12])
    assert diebold_mariano(first, second, overlap) == (None, None)
    assert confidence_set({"first": first, "second": second}, overlap) == {}


@pytest.mark.parametrize(("overlap", "block"), [(1, 6), (6, 12)])
def test_the_confidence_set_is_archs(overlap, block):
    losses = dict(zip(["worst", "best", "close"], overlapping_losses(216, overlap, [14, 10, 10]), strict=True))
    expected = MCS(np.column_stack(list(losses.values())), 0.1, block_size=block, seed=0)
    expected.compute()
    found = confidence_set(losses, overlap)
    assert found == {name: expected.pvalues.loc[at].item() for at, name in enumerate(losses)}
    assert found["worst"] < 0.01 < min(found["best"], found["close"])


def test_losses_that_differ_by_rounding_are_one_forecasters():
    good, bad = overlapping_losses(100, 1, [10, 12])
    twin = good * (1 + 1e-15)
    assert diebold_mariano(twin, good, 1) == (None, None)
    assert confidence_set({"good": good, "twin": twin, "bad": bad}, 1) == {"good": 1, "twin": 1, "bad": 0}
    assert confidence_set({"good": good, "twin": twin}, 1) == {}
