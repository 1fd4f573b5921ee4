"""Swaps settle as their term sheets say: by hand on made-up closes, and on the reference's cases."""

import datetime
import json
import math
import tomllib

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from tests.support.markets import example_model
from tests.support.swaps import swap, write_book

SESSIONS = pd.DatetimeIndex(exchange_calendars.get_calendar("XNYS", "2022-01-03", "2023-12-29").sessions, name="Date")
WALK = np.random.default_rng(1).normal(0, 0.012, (len(SESSIONS), 3)).cumsum(axis=0)
CLOSES = pd.DataFrame(100 * np.exp(WALK), SESSIONS, list("ABC")).round(2)
START, END = "2023-06-16", "2023-07-19"  # 21 sessions, around two holidays
LIFE = CLOSES["A"][START:END]
MODEL = example_model("constant", 3, assets=list("ABC"))


def variance(closes, divisor=21):
    return 252 / divisor * (np.log(closes).diff() ** 2).sum()


def priced(closes=CLOSES, maturity=END, contract="variance", basket="A", **terms):
    terms = {"start_date": START, "sampling": "daily"} | terms
    return gvcal.price(MODEL, contract, maturity, basket=basket, closes=closes, **terms)


def without(*days, closes=CLOSES):
    return closes.drop(pd.DatetimeIndex(days))


@given(st.sets(st.sampled_from(list(LIFE.index[1:-1])), min_size=1, max_size=3), st.sampled_from([END, "21d", "1m"]))
def test_a_missing_close_keeps_the_divisor_and_is_named(days, maturity):
    expected = variance(LIFE.drop(list(days)))
    missing, declared = priced(without(*days), maturity), priced(CLOSES, maturity, disrupted=list(days))
    assert [missing.fair_strike, declared.fair_strike] == pytest.approx([expected] * 2)
    assert (missing.days_elapsed, missing.expected_days, declared.warnings) == (21, 21, ())
    assert all(f"{day:%Y-%m-%d}" in missing.warnings[0] for day in days)


@pytest.mark.parametrize("maturity", [END, "21d"])
@pytest.mark.parametrize(("day", "keyword"), [(START, "initial_price"), (END, "final_price")])
def test_without_its_first_or_last_close_a_swap_does_not_settle(maturity, day, keyword):
    with pytest.raises(gvcal.DataError, match=f"A has no close on {day}.*`disrupted`.*`{keyword}`"):
        priced(without(day), maturity)
    fixed = LIFE.copy()
    fixed[day] *= 1.01
    for closes in (CLOSES, without(day)):
        assert priced(closes, maturity, **{keyword: fixed[day]}).fair_strike == pytest.approx(variance(fixed))
    moved = CLOSES["A"][START : "2023-07-20" if day == END else END].drop(pd.Timestamp(day))
    assert priced(without(day), maturity, disrupted=[day]).fair_strike == pytest.approx(variance(moved))


def test_a_disrupted_last_day_keeps_the_swap_running_until_the_next_close():
    quote = priced(CLOSES[:END], disrupted=[END])
    daily = 0.04 + 0.02**2 / 252
    assert quote.engine != "settled"
    assert quote.fair_strike == pytest.approx(variance(LIFE[:-1]) + 2 * daily / 21)  # one return spans two days


def test_a_swap_settles_on_the_night_its_close_arrives(cli):
    table = swap(start_date=START, maturity=END, notional=1, strike=0)
    write_book([table])

    def night(closes, code=0):
        closes.to_csv("closes.csv")
        result = cli("mark --prices closes.csv --format json", code=code)
        return json.loads(result.stdout)["marks"][0], result.stderr

    running, _ = night(CLOSES[:"2023-07-18"])
    holed = CLOSES.assign(A=CLOSES["A"].drop(pd.Timestamp(END)))
    for last in (END, "2023-07-21"):
        stale, said = night(holed[:last], code=65)
        assert (stale["stale"], stale["settled"], stale["value"]) == (True, False, running["value"])
        assert all(word in said for word in (END, "disrupted", "fixing"))
    assert END in cli("describe --prices closes.csv").output
    settled, _ = night(CLOSES[:"2023-07-24"])
    assert (settled["settled_on"], settled["value"]) == (END, pytest.approx(variance(LIFE)))


def test_describe_names_a_missing_close(cli):
    without("2023-06-27").to_csv("closes.csv")
    assert "2023-06-27" in " ".join(cli.json("describe --prices closes.csv")["warnings"])
    CLOSES.to_csv("closes.csv")
    assert cli.json("describe --prices closes.csv")["warnings"] == []


def test_a_close_on_a_holiday_makes_it_a_scheduled_day():
    closes = CLOSES.reindex(CLOSES.index.union(pd.DatetimeIndex(["2023-07-04"]))).interpolate()
    quote = priced(without("2023-06-27", closes=closes))
    assert quote.fair_strike == pytest.approx(variance(closes["A"][START:END].drop(pd.Timestamp("2023-06-27")), 22))


def test_without_a_calendar_the_divisor_is_the_returns_observed():
    closes = without("2023-06-27")["2023-06-01":"2023-07-31"]  # too few holidays to tell the exchange by
    quote = priced(closes)
    assert quote.fair_strike == pytest.approx(variance(closes["A"][START:END], 20))
    assert "2023-06-19, 2023-06-27, 2023-07-04" in quote.warnings[0]
    stated = priced(closes, expected_days=21)
    assert (stated.fair_strike, stated.warnings) == (pytest.approx(variance(closes["A"][START:END])), ())
    with pytest.raises(gvcal.DataError, match=f"no close on {END}"):
        priced(without(END, closes=closes))


def test_a_running_swap_divides_its_past_and_its_future_alike():
    closes, daily = without("2023-06-27")[:"2023-07-05"], 0.04 + 0.02**2 / 252
    seen = closes["A"][START:]
    for divisor in (None, 22):
        quote = priced(closes, expected_days=divisor)
        assert (quote.days_elapsed, quote.realized) == (11, pytest.approx(variance(seen, 11)))
        assert quote.fair_strike == pytest.approx((variance(seen, 1) + 10 * daily) / (divisor or 21))
        drawn = priced(closes, expected_days=divisor, engine="monte-carlo", paths=4000)
        assert abs(drawn.fair_strike - quote.fair_strike) < 4 * drawn.std_error


def test_neither_later_closes_nor_other_assets_change_a_settled_swap():
    holed = without("2023-06-27")
    others = holed.assign(B=holed["B"].where(holed.index.day != 28))
    assert priced(holed).fair_strike == priced(holed[:END]).fair_strike == priced(others).fair_strike


# Dividends

EX_DATE = "2023-07-06"
PAID = pd.Series(0.0, SESSIONS).mask(SESSIONS == EX_DATE, 5.0)
RAW = (CLOSES["A"] * np.where(SESSIONS >= EX_DATE, 0.95, 1)).round(2)
ADJUSTED = RAW * np.where(SESSIONS < EX_DATE, 1 - 5 / RAW["2023-07-05"], 1)


@pytest.mark.parametrize(
    "columns",
    [
        {"Close": RAW, "Dividends": PAID},
        {"Close": RAW, "Adj Close": ADJUSTED.round(6)},
        {"Adj Close": ADJUSTED},
        {"Close": ADJUSTED, "Dividends": PAID},  # as yfinance writes by default
    ],
)
def test_a_dividend_is_taken_off_once_however_it_is_given(columns):
    table = pd.DataFrame(columns)
    table.to_csv("A.csv")
    frame = pd.concat({name: column.to_frame("A") for name, column in table.items()}, axis=1)
    for closes in ("A.csv", frame):
        quote = priced(closes, dividends=True)
        assert (quote.fair_strike, quote.warnings) == (pytest.approx(variance(ADJUSTED[START:END]), rel=1e-6), ())


def test_a_dividend_counts_where_the_swap_does_not_say():
    pd.DataFrame({"Close": RAW, "Dividends": PAID}).to_csv("A.csv")
    silent, refused = priced("A.csv"), priced("A.csv", dividends=False)
    assert [silent.fair_strike, refused.fair_strike] == pytest.approx([variance(RAW[START:END])] * 2)
    assert (EX_DATE in silent.warnings[0], refused.warnings) == (True, ())
    pd.DataFrame({"Close": CLOSES["A"], "Dividends": PAID / 1000}).to_csv("A.csv")
    assert priced("A.csv").warnings == ()
    assert "no dividend" in priced(dividends=True).warnings[0]


def test_a_dividend_on_a_day_without_an_observation_still_counts():
    expected = variance(ADJUSTED[START:END].drop(pd.Timestamp(EX_DATE)))
    prices = gvcal.Prices(RAW.to_frame(), series={"dividend": PAID.to_frame("A")}, basis="raw")
    assert priced(prices, dividends=True, disrupted=[EX_DATE]).fair_strike == pytest.approx(expected)
    narrowed = prices.narrowed_to(without(EX_DATE, closes=prices.closes))
    assert priced(narrowed, dividends=True).fair_strike == pytest.approx(expected)


def test_the_rounding_of_an_adjusted_close_is_no_dividend():
    pd.DataFrame({"Close": RAW / 10, "Adj Close": (ADJUSTED / 10).round(2)}).to_csv("A.csv")
    assert gvcal.read_daily("A.csv").series["dividend"]["A"].dropna().to_dict() == {
        pd.Timestamp(EX_DATE): pytest.approx(0.5, abs=0.015)
    }


# Sizes and legs


def test_a_variance_amount():
    by_vega, by_amount = priced(strike="20%", vega_notional=1e5), priced(strike="20%", variance_notional=2500)
    assert by_amount.value == pytest.approx(by_vega.value) == pytest.approx(2500 * (1e4 * variance(LIFE) - 400))
    assert "`variance_notional`" in priced(strike="20%", notional=2500).warnings[0]
    assert priced(strike="20%", notional=2.5e7).warnings == priced(strike="20%", notional=1).warnings == ()


def test_a_baskets_correlation_is_the_mean_over_its_pairs():
    pairs = [priced(contract="correlation", basket=pair).fair_strike for pair in ("A,B", "A,C", "B,C")]
    for basket in ("A,B,C", "C,A,B"):
        assert priced(contract="correlation", basket=basket).fair_strike == pytest.approx(np.mean(pairs))


def test_the_determinants_root():
    plain, root = (priced(contract=name, basket="A,B,C") for name in ("determinant", "determinant-volatility"))
    assert root.fair_strike == root.volatility_per_asset == pytest.approx(plain.fair_strike ** (1 / 6))
    # |S| of ten normal returns is |Σ| χ²₉ χ²₈ χ²₇ / 9³, and E (χ²_k)^p = 2^p Γ(k / 2 + p) / Γ(k / 2).
    share = math.prod((2 / k) ** (1 / 6) * math.gamma(k / 2 + 1 / 6) / math.gamma(k / 2) for k in (9, 8, 7))
    quote = gvcal.price(MODEL, "determinant-volatility", "10d", sampling="daily")
    assert abs(quote.fair_strike - share * np.linalg.det(MODEL.covariance) ** (1 / 6)) < 4 * quote.std_error


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"contract": "covariance", "basket": ["A", "B"], "cap": 2.5, "strike": 0.1}, "cap limits a volatility"),
        ({"contract": "trace", "basket": ["A", "B"], "initial_price": 100}, "initial_price is one asset's price"),
        ({"cap": "15%"}, "cap 15% is not above strike 20%"),
        ({"cap": 0.55}, 'cap = "55%"'),
        ({"cap": "high"}, "cap high is neither"),
        ({"contract": "correlation"}, "two assets or more"),
        ({"contract": "determinant", "expected_days": 20}, "averages windows"),
        ({"expected_days": 20.5}, "expected_days must be a whole number"),
        ({"contract": "volatility", "variance_notional": 1}, "Give vega_notional"),
        ({"variance_notional": 1, "notional": 1}, "set the same thing"),
        ({"dividends": "yes"}, "dividends must be true or false"),
        ({"final_price": 0}, "final_price must be a positive price"),
        ({"disrupted": ["soon"]}, "disrupted soon is not a date"),
    ],
)
def test_a_term_that_cannot_apply(terms, message):
    with pytest.raises(gvcal.UsageError, match=f"swap held: .*{message}"):
        gvcal.Position(**swap(**terms))


def test_terms_that_are_probably_slips():
    assert "2023-07-04" in priced(disrupted=["2023-07-04"]).warnings[0]
    assert "has 21 trading days" in priced(expected_days=252).warnings[0]
    assert "`cap='55%'`" in priced(cap=55).warnings[0]
    with pytest.raises(gvcal.DataError, match="split"):
        priced(initial_price=2 * LIFE.iloc[0])
    with pytest.raises(gvcal.UsageError, match="`start_date`"):
        gvcal.price(MODEL, "trace", disrupted=[END])


def test_a_swap_without_the_new_keys_has_the_digest_that_its_marks_are_stored_under():
    table = swap(start_date=datetime.date(2023, 6, 16), maturity=datetime.date(2023, 9, 15), disrupted=[])
    assert gvcal.Position(**table).digest == "6335bbe10c4ea0db"


def test_the_references_term_sheets(cli, reference):
    for number, case in enumerate(tomllib.loads((reference / "reference/term_sheets.toml").read_text())["case"]):
        terms, prices, code = case["swap"], reference / "data/swaps" / case["prices"], 0 if "value" in case else 65
        table = json.loads(json.dumps({"name": f"case {number}", **terms}, default=str))
        write_book([table], f"book-{number}.toml")
        flags = [
            f"--{key.replace('_', '-')}" + ("" if value is True else f"={','.join(np.atleast_1d(value).astype(str))}")
            for key, value in table.items()
            if key != "name"
        ]
        marked = cli(f"mark --config book-{number}.toml --format json --prices", prices, code=code)
        quoted = cli("price --format json --prices", prices, *flags, code=code)
        for result, key in ((marked, "marks"), (quoted, "quotes")):
            assert case.get("says", "") in result.stderr, case["about"]
            if not code:
                assert json.loads(result.stdout)[key][0]["value"] == pytest.approx(case["value"], abs=0.006)
