import datetime

import numpy as np
import pytest

import gvcal
from gvcal.pricing.maturity import to_years
from tests.support.markets import example_model

MODEL = example_model("bates", 3, assets=list("ABC"))
WORKED = {  # Biswas, Mukherjee and SenGupta (2020), section 4
    "model": "constant",
    "assets": ["Mustard", "Potato", "Rice"],
    "covariance": [[0.00736, 0.00065, 0.00082], [0.00065, 0.00498, 0.00039], [0.00082, 0.00039, 0.00217]],
    "mean_return": [-0.0038, 0.0317, -0.0002],
}


def test_worked_example():
    model, terms = gvcal.make_model(WORKED), {"strike": 0.01, "rate": 0.03528}
    assert gvcal.price(model, "trace", **terms).value == pytest.approx(0.0043537, abs=5e-8)
    quote = gvcal.price(model, "constrained-eigenvalue", target_return=0.0007, **terms)
    assert quote.value == pytest.approx(-0.0026982, abs=5e-8)
    assert quote.weights == pytest.approx([0.98275, 0.13912, -0.12187], abs=5e-6)
    with pytest.raises(gvcal.UsageError, match=r"unreachable.* -0\.0133\d* to 0\.0317"):
        gvcal.price(model, "constrained-eigenvalue", target_return=0.5)


def test_notionals():
    model = example_model("constant", 1)  # 20% volatility
    assert gvcal.price(model, "volatility", strike=0.19, vega_notional=1000).value == pytest.approx(1000)
    assert gvcal.price(model, "variance", strike=0.19**2, vega_notional=1000).value == pytest.approx(
        1000 * (20**2 - 19**2) / 38
    )
    assert gvcal.price(model, "variance", strike=0.03, notional=-100).value == pytest.approx(-1)
    assert gvcal.price(model, "determinant").volatility_per_asset == pytest.approx(0.2)


def test_maturities():
    assert [to_years(term) for term in ("63d", "3m", "0.25y", "13w", 0.25)] == [0.25] * 5
    assert to_years("365d", 365) == 1
    assert to_years("2025-01-02", today=datetime.date(2024, 1, 3)) == 1
    for term in ("0d", "3", "-1y", "soon", "2020-01-01", "2024-02-30"):
        with pytest.raises(gvcal.UsageError, match="`maturity`"):
            to_years(term, today=datetime.date(2024, 1, 3))


def running(closes, contract, days, maturity="60d", **terms):
    size = {"volatility": 1, "correlation": 2}.get(contract, 3)
    terms = {"basket": list("ABC"[:size]), "paths": 4000} | terms
    started = {} if days is None else {"start_date": closes.index[-1 - days], "closes": closes}
    return gvcal.price(MODEL, contract, maturity, **started, **terms)


@pytest.mark.parametrize("contract", ["determinant", "trace", "volatility", "eigenvalue", "correlation"])
def test_a_running_swap_on_its_first_and_last_day(closes, contract):
    assert running(closes, contract, 0).fair_strike == running(closes, contract, None).fair_strike
    for days in (60, 90):
        returns = np.log(closes).diff()[-days:][:60].to_numpy()
        omega = 252 / 60 * returns.T @ returns
        expected = {
            "determinant": np.mean([np.linalg.det(252 * np.cov(window.T)) for window in np.split(returns, 6)])
            * 81
            / 56,
            "trace": np.trace(omega),
            "volatility": omega[0, 0] ** 0.5,
            "eigenvalue": np.linalg.eigvalsh(omega)[-1],
            "correlation": omega[0, 1] / np.sqrt(omega[0, 0] * omega[1, 1]),
        }[contract]
        quote = running(closes, contract, days, strike=0.0, rate=0.1)
        assert (quote.fair_strike, quote.value, quote.engine) == (
            pytest.approx(expected),
            pytest.approx(expected),
            "settled",
        )


def test_a_running_swap_mixes_past_and_future(closes):
    for contract in ("trace", "determinant"):
        quote = running(closes, contract, 20, strike=0.0, rate=0.1)
        past, rest = (
            running(closes, contract, 20, "20d").fair_strike,
            running(closes, contract, None, "40d").fair_strike,
        )
        assert quote.fair_strike == pytest.approx(past / 3 + 2 * rest / 3)
        assert (quote.value, quote.realized) == pytest.approx((quote.fair_strike * np.exp(-0.1 * 40 / 252), past))
        daily = running(closes, contract, 20, sampling="daily", engine="monte-carlo")
        assert abs(daily.fair_strike - quote.fair_strike) < 4 * daily.std_error
    drawn = running(closes, "volatility", 25, engine="monte-carlo")
    assert abs(drawn.fair_strike - running(closes, "volatility", 25).fair_strike) < 4 * drawn.std_error
    assert running(closes, "trace", 30, f"{closes.index[-11]:%Y-%m-%d}").days_elapsed == 20


def test_sensitivities():
    model = example_model("constant", 2)
    quote = gvcal.price(model, "determinant", "2y", strike=0.001, rate=0.05, notional=10, sensitivities=True)
    scale = 10 * np.exp(-0.1)
    expected = {
        "variance[S0]": scale * 0.08 * (1 - 0.35**2),
        "variance[S1]": scale * 0.04 * (1 - 0.35**2),
        "correlation": scale * 0.04 * 0.08 * -0.7,
        "rate": -2 * quote.value,
    }
    assert quote.sensitivities == pytest.approx(expected, rel=1e-6)
    drawn, exact = (
        gvcal.price(MODEL, "trace", "60d", engine=name, paths=4000, sensitivities=True)
        for name in ("monte-carlo", "auto")
    )
    assert drawn.sensitivities == pytest.approx(exact.sensitivities, rel=0.05, abs=1e-9)


def test_quantiles_of_a_chi_square():
    quote = gvcal.price(example_model("constant", 1), "variance", "20d", sampling="daily", quantiles=True)
    assert [quote.quantiles[level] for level in ("0.05", "0.5", "0.95")] == pytest.approx(
        0.002 * np.array([10.851, 19.337, 31.410]), rel=0.03
    )


@pytest.mark.filterwarnings("ignore:This fit is the paper")
def test_a_curve_fit_refuses_what_it_does_not_determine(closes):
    fit = gvcal.fit(closes)
    quote = gvcal.price(fit, "determinant", "10d", quantiles=True)
    assert quote.quantiles is None
    assert quote.fair_strike == pytest.approx(fit.series["fitted"].iloc[-1], rel=0.05)
    for contract, basket in (("volatility", "A"), ("covariance", "A,B"), ("eigenvalue", "A,B,C")):
        with pytest.raises(gvcal.UsageError, match=r"vol_of_variance.*`method='dynamic'`"):
            gvcal.price(fit, contract, basket=basket)


def test_the_bootstrap_interval_narrows_with_more_data():
    closes = gvcal.simulate(example_model("heston", 1), 6000)
    widths = []
    for table in (closes[-400:], closes):
        quote = gvcal.price(gvcal.fit(table, "heston", "dynamic"), "variance", "10y", bootstrap=60)
        assert quote.interval[0] < quote.fair_strike < quote.interval[1]
        widths.append(np.log(quote.interval[1] / quote.interval[0]))
    assert widths[1] < 0.7 * widths[0]


def test_simulated_closes_have_the_models_covariance():
    model = example_model("constant", 2)
    closes = gvcal.simulate(model, 20_000, seed=3)
    assert closes.equals(gvcal.simulate(model, 20_000, seed=3))
    np.testing.assert_allclose(252 * np.log(closes).diff().cov(), model.covariance, rtol=0.06)
