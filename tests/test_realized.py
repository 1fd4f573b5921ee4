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
    fit = gvcal.fit(
        made_up_closes([f"S{i}" for i in range(30)], 700), model, "dynamic", window=60, periods_per_year=1e-3
    )
    assert 0 < fit.metrics.rmse < 1e-170
    assert 0 < fit.metrics.ape < 1e3
