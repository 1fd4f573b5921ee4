import datetime

import pandas as pd
import pytest

from gvcal.errors import UsageError
from gvcal.market.calendars import TradingDays, trading_days
from gvcal.market.prices import Prices
from gvcal.pricing.maturity import to_years

day = datetime.date.fromisoformat
WEEKDAYS = pd.bdate_range("2021-01-04", "2023-12-29")
NEW_YORK_2023 = ["01-02", "01-16", "02-20", "04-07", "05-29", "06-19", "07-04", "09-04", "11-23", "12-25"]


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
