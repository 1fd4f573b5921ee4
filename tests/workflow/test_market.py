"""Marks and quotes at dealers' quotes and option chains."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.store.chains import save_chain
from tests.support.chains import chain_of, quotes_of
from tests.support.markets import made_up_closes
from tests.support.swaps import swap, write_book

CLOSES = made_up_closes("AB", 300)
DATES = [f"{date:%Y-%m-%d}" for date in CLOSES.index]
HELD = {"start_date": DATES[-21], "maturity": "120d", "strike": 0, "notional": 1}


def quotes(*rows, date=DATES[-1]):
    return pd.DataFrame([(date, *row) for row in rows], columns=["date", "asset", "maturity", "strike"])


def marked(table, dealers, closes=CLOSES, **settings):
    return gvcal.mark([swap(**table)], closes, quotes=dealers, **settings).marks[0]


def test_a_quarter_at_fifteen_and_the_rest_quoted_at_twenty_five(cli):
    """Too few closes for a fit, which is not needed."""
    closes = pd.Series(250 * np.exp(np.arange(64) % 2 * 0.15 / 252**0.5), CLOSES.index[:64], name="A")
    closes.to_csv("A.csv")
    quotes(("A", "9m", "25%"), date=DATES[63]).to_csv("quotes.csv", index=False)
    rate = math.log(1.03) / 0.75
    write_book([swap(start_date=DATES[0], maturity="1y", vega_notional=100_000, rate=rate)], prices="A.csv")
    (mark,) = cli.json("mark --quotes quotes.csv")["marks"]
    assert round(mark["value"]) == 303_398
    assert (mark["source"], mark["measure"], mark["warnings"]) == ("quotes", "risk-neutral", [])
    terms = f"--start-date {DATES[0]} --strike 20% --vega-notional 1e5 --rate {rate} --end {DATES[63]}"
    (quote,) = cli.json("price --quotes quotes.csv --sensitivities", terms)["quotes"]
    same = ("value", "source", "measure", "vega", "gamma", "stress")
    assert [quote[key] for key in same] == [mark[key] for key in same]
    assert cli.json("run --quotes quotes.csv")["total"] == mark["value"]


@pytest.mark.parametrize(
    ("age", "rows", "variance", "says"),
    [
        (0, [("3m", "20%"), ("6m", "30%")], (0.04 * 63 + (0.09 * 126 - 0.04 * 63) * 37 / 63) / 100, ""),
        (
            5,
            [("3m", "20%"), ("6m", "30%")],
            (0.04 * 63 + (0.09 * 126 - 0.04 * 63) * 42 / 63) / 105,
            "5 trading days old",
        ),
        (0, [("1y", "30%")], 0.09, ""),
        (0, [("1m", "20%"), ("2m", "30%")], 0.09, "beyond the market's last maturity for A"),
        (2, [(f"{CLOSES.index[-1] + pd.offsets.BDay(100):%F}", "27%"), ("1y", "40%")], 0.27**2, "2 trading days old"),
    ],
)
def test_total_variance_is_linear_in_trading_days_from_the_quotes(age, rows, variance, says):
    mark = marked(HELD, quotes(*(("a", *row) for row in rows), date=DATES[-1 - age]))
    assert mark.remaining_strike == pytest.approx(variance)
    assert mark.fair_strike == pytest.approx((20 * mark.realized + 100 * variance) / 120)
    assert says in " ".join(mark.warnings) and bool(says) == bool(mark.warnings)


@pytest.mark.parametrize("age", [0, 3])
def test_a_forward_start_keeps_the_forward_variance_that_was_quoted(age):
    start = CLOSES.index[-1 - age] + pd.offsets.BDay(63)
    dealers = quotes(("A", "3m", "15%"), ("A", "1y", "20%"), date=DATES[-1 - age])
    mark = marked(HELD | {"start_date": start, "maturity": "9m"}, dealers)
    assert mark.fair_strike == pytest.approx((0.2**2 - 0.25 * 0.15**2) / 0.75)


def test_an_asset_without_fresh_quotes_is_named():
    by_fit = gvcal.mark([swap(**HELD)], CLOSES, data_dir="fit").marks[0]
    for dealers in (quotes(("A", "1y", "30%"), date=DATES[-7]), quotes(("A", "1y", "30%"), date="2030-01-02")):
        mark = marked(HELD, dealers)
        assert (mark.value, mark.source, mark.measure) == (by_fit.value, "fit", "real-world")
        assert mark.warnings[0].startswith("A is not at market")
    both = marked(HELD | {"contract": "trace", "basket": "A,B"}, quotes(("B", "1y", "30%")))
    assert (both.source, both.measure) == ("quotes+fit", "mixed")
    assert both.remaining_strike == pytest.approx(by_fit.remaining_strike + 0.09)


@pytest.mark.parametrize(("contract", "power"), [("determinant", 4), ("covariance", 2), ("correlation", 0)])
def test_other_legs_take_their_level_from_the_market_and_the_rest_from_the_fit(contract, power):
    fit = gvcal.fit(CLOSES, "bns", "dynamic")

    def strike(percent):
        dealers = quotes(("A", "1y", f"{percent}%"), ("B", "1y", f"{2 * percent}%"))
        return gvcal.price(fit, contract, "20d", quotes=dealers, paths=4000)

    low, high = strike(20), strike(30)
    assert high.fair_strike / low.fair_strike == pytest.approx(1.5**power, rel=0.01) and low.measure == "mixed"
    if contract == "determinant":
        dealers = quotes(("A", "1y", "20%"), ("B", "1y", "40%"))
        drawn = gvcal.price(fit, contract, "20d", quotes=dealers, engine="monte-carlo", paths=40_000)
        assert abs(drawn.fair_strike - low.fair_strike) < 4 * drawn.std_error


def test_the_markets_move_stands_where_the_new_fit_does():
    dealers = pd.concat([quotes(("A", "1y", "20%"), date=DATES[-2]), quotes(("A", "1y", "30%"))])
    marked(HELD, dealers, end=DATES[-2])
    mark = marked(HELD, dealers)
    assert mark.change_from_fit == pytest.approx((0.09 - 0.04) * 100 / 120)
    assert mark.change_from_time == pytest.approx(-0.04 / 120)
    assert mark.change_from_returns == pytest.approx(252 * np.log(CLOSES["A"]).diff().iloc[-1] ** 2 / 120)


def test_quotes_come_before_a_chain_and_a_stored_chain_serves(cli):
    chain = chain_of(quotes_of())
    closes = CLOSES.set_axis(pd.bdate_range(end=chain.date, periods=len(CLOSES)))[["A"]].set_axis([chain.asset], axis=1)
    expiry = gvcal.implied_strikes(chain).expiries[-1]
    held = swap(basket=[chain.asset], start_date=f"{closes.index[-21]:%F}", maturity=str(expiry.expiry))
    by_chain = gvcal.mark([held], closes, chains=chain).marks[0]
    assert (by_chain.source, by_chain.remaining_strike) == ("chain", pytest.approx(expiry.fair_strike))
    dealers = quotes((chain.asset, "2y", "50%"), date=chain.date)
    assert gvcal.mark([held], closes, chains=chain, quotes=dealers).marks[0].remaining_strike == pytest.approx(0.25)

    save_chain(gvcal.Store().file, chain)
    closes.to_csv("closes.csv")
    write_book([held], prices="closes.csv", method=["options"])
    assert cli.json("mark")["total"] == by_chain.value != cli.json("mark --no-at-market")["total"]
    Path("gvcal.toml").unlink()
    (new,) = cli.json(f"price --at-market --basket {chain.asset} --maturity {expiry.expiry}")["quotes"]
    assert new["fair_strike"] == pytest.approx(expiry.fair_strike)  # with no closes at all


def test_a_real_chain_gives_the_rest_of_a_swap(cli, reference):
    chain = reference / "data/chains/cboe_AMD_2023-08-18.csv"
    terms = {"start_date": "2023-06-16", "maturity": "2024-06-21", "strike": "50%", "vega_notional": 100_000}
    write_book([swap(basket=["AMD"], **terms)], end="2023-08-18")
    (mark,) = cli.json("mark --prices", reference / "data/panel.csv", "--chains", chain)["marks"]
    (implied,) = gvcal.implied_strikes(chain, "2024-06-21").strikes
    assert (mark["source"], mark["remaining_strike"]) == ("chain", pytest.approx(implied.fair_strike))
    assert -380_000 < mark["value"] < -240_000
