import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import gvcal
from gvcal.implied import clean, replicate
from gvcal.implied.replication import Wings, cboe_variance, integrated_variance
from gvcal.numerics.black import black, vega
from tests.support.chains import DAYS, HESTON, RATE, chain_of, flat, forward, quotes_of


def strikes_of(quotes=None, rate=RATE, **fields):
    return replicate(clean(chain_of(quotes, **fields), rate))


def test_a_heston_chain_gives_back_its_variance_strikes():
    implied = strikes_of(rate=None)
    for days, expiry in zip(DAYS, implied.expiries, strict=True):
        assert expiry.years == days / 365 and not expiry.interpolated
        assert expiry.forward == pytest.approx(forward(days), rel=2e-6)
        assert expiry.rate == pytest.approx(RATE, abs=1e-4)
        assert expiry.fair_strike == pytest.approx(HESTON.mean_variance(days / 365).item(), rel=6e-3)
        assert expiry.volatility**2 == pytest.approx(expiry.fair_strike)
    assert implied.warnings == ()


def test_cboes_sum_by_hand():
    """Forward 102: K₀ = 100, whose put at 3 has a call at 5."""
    strike, price = np.array([80, 95, 100, 110, 130.0]), np.array([0.5, 2, 3, 1.5, 0.2])
    terms = 15 * 0.5 / 80**2 + 10 * 2 / 95**2 + 7.5 * 4 / 100**2 + 15 * 1.5 / 110**2 + 20 * 0.2 / 130**2
    assert cboe_variance(Wings(np.log(strike / 102), price / 102, None)) == pytest.approx(2 * terms - 0.02**2)


@given(st.floats(0.05, 1.5), st.floats(0.01, 3))
def test_a_flat_smile_integrates_to_its_own_variance(volatility, years):
    k = volatility * years**0.5 * np.array([-1.5, -0.2, 0.7])
    total, tails = integrated_variance(Wings(k, None, np.full(3, volatility)), years)
    inner = integrate.quad(lambda x: 2 * black(x, volatility**2 * years) * np.exp(-x), k[0], k[-1], points=[0])[0]
    assert total == pytest.approx(volatility**2 * years, rel=1e-5)
    assert total - tails == pytest.approx(inner, rel=1e-5)


def test_vega_is_the_slope_of_black():
    k = np.array([-0.3, 0.0, 0.2])
    assert vega(k, 0.25) == pytest.approx((black(k, 0.250001**2) - black(k, 0.249999**2)) / 2e-6, rel=1e-6)


def test_total_variance_is_linear_between_expiries_and_absent_beyond():
    implied = strikes_of()
    near, far = implied.expiries[1:3]
    years = 0.25 * near.years + 0.75 * far.years
    total = 0.25 * near.years * near.fair_strike + 0.75 * far.years * far.fair_strike
    answered = implied.at({"between": years, "1w": 1 / 52, "2y": 2.0})
    assert [strike.fair_strike for strike in answered.strikes] == [pytest.approx(total / years), None, None]
    assert answered.strikes[0].volatility == pytest.approx((total / years) ** 0.5)
    assert "No strike at 1w, 2y" in answered.warnings[0] and "2024-01-19 to 2025-01-17" in answered.warnings[0]
    assert [strike.maturity for strike in implied.at(None).strikes] == ["30 days", "3m", "6m", "1y"]
    assert implied.fair_strike(378.4 / 365) == pytest.approx(implied.expiries[-1].fair_strike)
    assert implied.fair_strike(379 / 365) is None is implied.fair_strike(13 / 365)


@pytest.mark.parametrize(("reach", "interpolated"), [(4, False), (1.3, True)])
def test_strikes_that_stop_early_do_not_lower_the_variance(reach, interpolated):
    quotes = quotes_of(flat(0.4), (105,))
    near = np.abs(np.log(quotes["strike"] / 100)) < reach * 0.4 * (105 / 365) ** 0.5
    implied = strikes_of(quotes[near])
    assert implied.expiries[0].volatility == pytest.approx(0.4, abs=5e-4)
    assert implied.expiries[0].interpolated == interpolated == ("less sure" in str(implied))
    assert any("too low" in warning for warning in implied.at({"x": 105 / 365}).warnings) == interpolated


def test_a_chain_cut_to_the_money_is_refused():
    quotes = quotes_of()
    with pytest.raises(gvcal.DataError, match=r"too thin.*Export all strikes"):
        strikes_of(quotes[quotes["strike"].between(97.5, 103)])


def test_an_expiry_needs_three_quotes_in_each_wing():
    quotes = quotes_of(flat(0.3), (42, 105), strikes=25)
    first = quotes["expiry"] == quotes["expiry"].min()
    below = np.unique(quotes["strike"][first & (quotes["strike"] <= 100)])
    assert len(strikes_of(quotes[~first | (quotes["strike"] >= below[-3])]).expiries) == 2
    implied = strikes_of(quotes[~first | (quotes["strike"] >= below[-2])])
    assert len(implied.expiries) == 1 and "at 2024-02-16" in implied.notes[-1]


def test_total_variance_that_falls_is_doubted():
    quotes = pd.concat([quotes_of(flat(0.4), (42,)), quotes_of(flat(0.3), (49,))])
    assert "2024-02-23" in strikes_of(quotes).warnings[0]


def test_calls_alone_serve_with_a_spot():
    calls = quotes_of().query("kind == 'call'")
    with pytest.raises(gvcal.UsageError, match="Pass `spot`"):
        clean(chain_of(calls))
    alone = replicate(clean(chain_of(calls, spot=100.0), RATE, 0.01))
    assert alone.fair_strike(0.5) == pytest.approx(strikes_of().fair_strike(0.5), rel=5e-3)
    assert "need `rate` and `dividend_yield`" in clean(chain_of(calls, spot=100.0)).warnings[0]


def test_american_options_give_only_the_carry_and_ask_for_the_rate():
    implied = strikes_of(rate=None, style="american")
    assert implied.expiries[0].rate == pytest.approx(0.03, abs=2e-4)
    assert "3.0%" in implied.warnings[0] and "`rate`" in implied.warnings[0] and "30.15%" in implied.warnings[0]
    assert strikes_of(style="american").warnings == ()


def test_near_expiries_give_no_rate_and_hardly_need_one():
    implied = strikes_of(quotes_of(days=(14, 42)), None)
    assert implied.expiries[0].rate == 0 and implied.warnings == () and "`rate`" in implied.notes[0]


@pytest.mark.parametrize(
    ("root", "today", "expiry", "days"),
    [
        ("SPXW", "2024-01-05", "2024-02-16", 42),
        ("SPX", "2024-01-05", "2024-02-16", 42 - 6.5 / 24),
        ("ACME", "2011-01-07", "2011-02-19", 42),
        ("", "2011-01-07", "2011-02-19", 43),
        ("BTC", "2024-01-05", "2024-02-17", 43),
    ],
)
def test_time_runs_to_the_settlement(root, today, expiry, days):
    quotes = quotes_of(days=(42,)).assign(root=root, expiry=expiry)
    assert strikes_of(quotes, date=datetime.date.fromisoformat(today)).expiries[0].years == pytest.approx(days / 365)
