import numpy as np
import pytest

import gvcal
from gvcal.realized import determinant_bias, window_determinants
from tests.support.markets import made_up_closes


@pytest.mark.parametrize("align", ["start", "end"])
def test_series_against_pandas(align):
    closes = made_up_closes(days=207)
    returns = np.log(closes).diff().dropna()
    returns = returns[:200] if align == "start" else returns[7:]
    raw = [np.linalg.det(252 * returns[at : at + 10].cov()) for at in range(0, 200, 10)]
    fit = gvcal.fit(closes, align=align, bias_correction=False)
    np.testing.assert_allclose(fit.series["realized"], raw, rtol=1e-10)
    assert list(fit.series.index) == list(returns.index[9::10])
    np.testing.assert_allclose(gvcal.fit(closes, align=align).series["realized"], np.multiply(raw, 81 / 56), rtol=1e-10)


def test_the_correction_removes_the_bias():
    values = window_determinants(np.random.default_rng(0).standard_normal((400_000, 3)), 10, 1)
    assert abs(values.mean() - 1) < 4 * values.std() / len(values) ** 0.5
    assert determinant_bias(10, 9) == pytest.approx(0.00094, rel=0.01)


@pytest.mark.parametrize("model", ["heston", "bns"])
def test_thirty_assets_do_not_underflow(model):
    closes = made_up_closes([f"S{i}" for i in range(30)], 700)
    usual, tiny = (gvcal.fit(closes, model, "dynamic", window=60, periods_per_year=year) for year in (252, 1e-3))
    assert tiny.metrics.rmse == pytest.approx(usual.metrics.rmse * (1e-3 / 252) ** 30, rel=1e-6, abs=0)
    assert tiny.metrics.ape == pytest.approx(usual.metrics.ape, rel=1e-6)


def test_the_common_prior_does_not_grow_with_the_basket():
    """These variances are independent, so all of the excess is the prior's; the fit must own up to it."""
    fit = gvcal.fit(made_up_closes([f"S{i}" for i in range(30)], 700), "bns", "dynamic", window=60)
    assert (fit.series["fitted"].mean() / fit.series["realized"].mean()) ** (1 / 60) < 1.3
    assert "volatility per asset" in " ".join(fit.warnings)
