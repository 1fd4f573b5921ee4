import datetime

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.errors import UsageError
from gvcal.market import calendars
from gvcal.market.calendars import TradingDays, exchange_of_ticker
from gvcal.market.prices import Prices
from gvcal.pricing.maturity import to_years

day = datetime.date.fromisoformat
WEEKDAYS = pd.bdate_range("2021-01-04", "2023-12-29")
NEW_YORK_2023 = ["01-02", "01-16", "02-20", "04-07", "05-29", "06-19", "07-04", "09-04", "11-23", "12-25"]


def trading_days(start, end, prices):
    return TradingDays(prices).count(start, end)


def market(dates, assets=("A",), **exchanges):
    return Prices(pd.DataFrame(100.0, dates, list(assets)), exchanges=exchanges)


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        (market(WEEKDAYS, A="XNAS"), 9),  # Good Friday
        (market(WEEKDAYS, ["VOD.L"]), 8),  # and Easter Monday
        (market(WEEKDAYS, ["A", "VOD.L"], A="XNYS"), 8),
        (market(WEEKDAYS, ["BRK.B"]), 10),
        (market(WEEKDAYS, A="NOWHERE"), 10),
        (market(pd.date_range("2023-01-01", "2023-12-31")), 14),
        (market(pd.bdate_range("2023-01-01", "2023-12-31", freq="C", weekmask="Sun Mon Tue Wed")), 8),
        (market(pd.bdate_range("2023", "2023-12-31").drop([f"2023-{d}" for d in NEW_YORK_2023])), 9),
    ],
)
def test_the_fortnight_of_easter_2024(prices, expected):
    assert trading_days(day("2024-03-22"), day("2024-04-05"), prices) == expected
    assert trading_days(day("2024-04-05"), day("2024-03-22"), prices) == 0


def test_closes_teach_their_fixed_holidays_and_the_rate_of_the_others():
    fixed = (WEEKDAYS.month == 3) & (WEEKDAYS.day == 8)
    moving = (WEEKDAYS.day_of_week == 0) & (WEEKDAYS.day <= 7)  # twelve a year
    prices = market(WEEKDAYS[~fixed & ~moving])
    assert trading_days(day("2024-03-07"), day("2024-03-08"), prices) == 0
    assert trading_days(day("2024-03-06"), day("2024-03-07"), prices) == 1
    assert trading_days(day("2023-12-31"), day("2024-12-31"), prices) == 262 - 1 - 12


def test_the_closes_count_the_years_that_an_exchange_has_not_published():
    india = market(WEEKDAYS, ["TCS.NS"])
    assert trading_days(day("2060-01-02"), day("2060-01-09"), india) == 5
    until_2060 = trading_days(day("2024-01-01"), day("2060-01-02"), india)
    assert trading_days(day("2024-01-01"), day("2060-01-09"), india) == until_2060 + 5


def test_a_share_is_new_yorks_though_the_file_has_only_the_dates_that_it_shares_with_london():
    new_york, london = (TradingDays(market(WEEKDAYS, A=code)) for code in ("XNYS", "XLON"))
    span = day("2021-01-04"), day("2023-12-29")
    shared = new_york.scheduled(*span).intersection(london.scheduled(*span))
    assert TradingDays(market(shared, ["A", "BP.L"])).scheduled(*span).equals(shared)
    assert TradingDays(market(shared)).scheduled(*span) is None
    assert TradingDays(market(london.scheduled(*span))).scheduled(*span) is None


def test_a_maturity_as_a_date():
    prices, today = TradingDays(market(WEEKDAYS, A="XNYS")), day("2023-12-29")
    for maturity in ("2024-12-31", day("2024-12-31"), pd.Timestamp("2024-12-31")):
        assert to_years(maturity, 252, today, prices) == 1
    assert to_years("2024-01-02", 252, today, prices) == 1 / 252
    with pytest.raises(UsageError, match="at most 100 years"):
        to_years("9999-12-31", 252, today, prices)


def sessions(code, first, last):
    return exchange_calendars.get_calendar(code, first, last).sessions


def quote(closes, maturity, **terms):
    """Of a trace swap under a constant model, and its days."""
    model = gvcal.make_model(
        {"model": "constant", "assets": list(closes), "covariance": 0.04 * np.eye(closes.shape[1])}
    )
    found = gvcal.price(model, "trace", maturity, closes=closes, start_date=closes.index[-1], sampling="daily", **terms)
    return round(252 * found.maturity_years), " ".join(found.warnings), found.fair_strike


def flat(dates, name):
    return pd.DataFrame({name: 100.0 + np.arange(len(dates)) % 2}, dates)


def test_every_ending_has_a_calendar():
    codes = {exchange_of_ticker(f"A.{ending}") for ending in calendars._EXCHANGE_OF_SUFFIX}
    assert codes <= set(exchange_calendars.get_calendar_names())


def test_tel_aviv_trades_from_monday_to_friday_since_2026():
    days, warnings, _ = quote(flat(sessions("XTAE", "2023-01-01", "2025-12-31"), "TEVA.TA"), "2026-06-30")
    assert days == len(sessions("XTAE", "2026-01-01", "2026-06-30")) and "guess" not in warnings


@pytest.mark.parametrize(("londons_start", "join"), [("2021", "outer"), ("2021", "inner"), ("2023-12-01", "outer")])
def test_each_assets_calendar_is_found_by_itself(londons_start, join):
    london = flat(sessions("XLON", londons_start, "2023-12-29"), "BP.L")
    closes = flat(sessions("XNYS", "2021", "2023-12-29"), "AAPL").join(london, how=join)
    both = sessions("XNYS", "2024", "2024-12-31").intersection(sessions("XLON", "2024", "2024-12-31"))
    days, warnings, _ = quote(closes, "2024-12-31")
    assert days == len(both) and "guess" not in warnings


def test_a_count_beyond_the_calendar_is_called_a_guess_until_the_term_sheet_settles_it():
    last = exchange_calendars.get_calendar("XSHG", "2022", "2023").bound_max()
    closes, maturity = flat(sessions("XSHG", last - pd.DateOffset(years=3), last), "A.SS"), f"{last.year + 1}-02-26"
    days, warnings, _ = quote(closes, maturity)
    assert f"{days} trading days to {maturity} is a guess, as the calendar of A.SS" in warnings
    assert "expected_days" in warnings
    stated, warnings, strike = quote(closes, maturity, expected_days=days - 5)
    assert (stated, warnings, strike) == (days - 5, "", pytest.approx(0.04, rel=1e-3))


def test_without_closes_a_market_that_never_shuts_counts_every_day():
    assert to_years("2024-03-14", 365, day("2024-01-01")) == 73 / 365
