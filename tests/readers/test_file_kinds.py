"""Kinds of price files that can be misread in silence, each on a file made here."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gvcal
from tests.support.bars import made_up_bars
from tests.support.markets import made_up_closes

CLOSES = made_up_closes(["KO", "MSFT"], 59)
KO = CLOSES["KO"]
COIN = KO.set_axis(pd.date_range("2024-12-02", periods=60))
_PRICES = made_up_bars(["KO"], 60)
BAR = pd.DataFrame({name: table["KO"] for name, table in (_PRICES.series | {"close": _PRICES.closes}).items()}).round(4)


def write(table, name="KO.csv", **form):
    table.to_csv(name, **{"index": False} | form)
    return name


def read(*files, **form):
    with warnings.catch_warnings(action="error"):
        return gvcal.read_daily(*files, **form)


def assert_same(found, expected):
    assert list(found.dropna().index) == list(expected.index)
    np.testing.assert_allclose(found.dropna(), expected, rtol=1e-12)


def cured(name):
    """What is read with each keyword that the refusal names."""
    with pytest.raises(gvcal.DataError) as refusal:
        gvcal.read_prices(name)
    offers = re.findall(r"`(\w+)='?(-?\w+)", str(refusal.value))
    values = [{keyword: int(value) if keyword == "date_shift" else value} for keyword, value in offers]
    return [gvcal.read_prices(name, **form).iloc[:, 0] for form in values]


def seconds(index):
    return index.as_unit("s").asi8


@pytest.mark.parametrize(
    "stamps",
    [
        lambda days: seconds(days - pd.Timedelta(hours=2)),
        lambda days: (days - pd.Timedelta(hours=3)).strftime("%Y-%m-%dT%H:%M:%S.000000000Z"),
        lambda days: (days - pd.Timedelta(hours=7)).strftime("%d.%m.%Y %H:%M:%S.000 GMT-0500"),
        lambda days: days.tz_localize("Asia/Kolkata").tz_convert("UTC"),
        lambda days: days + pd.Timedelta(days=1),
    ],
)
def test_stamps_of_the_evening_before_or_the_midnight_after(stamps):
    prices = read(write(pd.DataFrame({"time": stamps(KO.index), "close": KO.to_numpy()})))
    assert_same(prices.closes["KO"], KO)
    assert "`date_shift=0`" in prices.notes[-1]


def test_a_midnight_that_summer_time_moves_into_the_evening():
    closes = made_up_closes(["KO"], 200)["KO"]
    stamps = closes.index.tz_localize("Europe/London").tz_convert("UTC")
    assert_same(read(write(pd.DataFrame({"time": stamps, "close": closes.to_numpy()}))).closes["KO"], closes)


def test_a_week_from_sunday_is_kept_or_asked_about_and_the_flag_spares_other_files():
    sundays = KO.set_axis(KO.index - pd.Timedelta(days=1))
    with pytest.warns(UserWarning, match="Sunday to Thursday.*`date_shift=1`"):
        assert_same(gvcal.read_prices(write(sundays.reset_index()))["KO"], sundays)
    write(sundays.set_axis(sundays.index + pd.Timedelta(hours=15)).reset_index())
    shifted, kept = cured("KO.csv")
    assert_same(shifted, KO)
    assert_same(kept, sundays)
    both = read("KO.csv", write(CLOSES["MSFT"].reset_index(), "MSFT.csv"), date_shift=1).closes
    assert list(both.index) == list(CLOSES.index)


def test_midnight_snapshots_are_the_day_befores_close_and_midnight_bars_are_not():
    after = (COIN.index + pd.Timedelta(days=1)).strftime("%Y-%m-%d 00:00:00 UTC")
    snapshots = pd.DataFrame({"time": after, "price": COIN.to_numpy(), "market_cap": 1e9})
    assert_same(read(write(snapshots)).closes["KO"], COIN)
    with pytest.warns(UserWarning, match="`date_shift=-1`"):
        gvcal.read_prices(write(snapshots[["time", "price"]]))
    assert_same(read("KO.csv", date_shift=-1).closes["KO"], COIN)
    assert_same(read(write(pd.DataFrame({"time": seconds(COIN.index), "close": COIN.to_numpy()}))).closes["KO"], COIN)


@pytest.mark.parametrize(
    "order", ["open high low close", "close high low open", "open close high low", "low high open close"]
)
@pytest.mark.parametrize("headers", [["ราคา ก", "ราคา ข", "ราคา ค", "ราคา ง", "ปริมาณ"], list("abcde"), False])
@pytest.mark.parametrize("step", [1, -1])
def test_a_bar_is_known_by_its_numbers(order, headers, step):
    prices = read(write(BAR[[*order.split(), "volume"]][::step], header=headers, index=True))
    assert list(prices.closes) == ["KO"]
    for name in ("open", "high", "low"):
        assert_same(prices.series[name]["KO"], BAR[name])
    assert_same(prices.closes["KO"], BAR["close"])


def test_a_bar_whose_close_the_numbers_cannot_tell_is_refused_with_a_flag_that_cures():
    opens = KO * (1 + 1e-3 * (-1) ** np.arange(60))
    bar = pd.DataFrame({"a": KO, "b": opens, "c": KO * 1.01, "d": KO * 0.99})
    assert_same(cured(write(bar, index=True))[0], KO)


def test_assets_that_lie_between_each_other_stay_assets():
    closes = made_up_closes(list("ABCD"), 59) * [0.8, 1, 1, 1.2]
    assert list(read(write(closes, index=True)).closes) == list("ABCD")


@pytest.mark.parametrize(
    ("encoding", "header"), [("gbk", "日期,开盘,收盘"), ("cp932", "日付,始値,終値"), ("cp949", "날짜,시가,종가")]
)
def test_east_asian_code_pages(encoding, header):
    rows = (f"{date:%Y/%m/%d},1,{close}" for date, close in KO.items())
    Path("KO.csv").write_bytes("\n".join([header, *rows]).encode(encoding))
    assert_same(read("KO.csv").closes["KO"], KO)


def long_table(**columns):
    return pd.DataFrame({"date": [*KO.index, *KO.index], **{k: np.repeat(v, 60) for k, v in columns.items()}}).assign(
        PRC=[*KO, *CLOSES["MSFT"]]
    )


@pytest.mark.parametrize("key", ["PERMNO", "gvkey"])
def test_securities_that_share_a_ticker_are_never_joined(key):
    table = long_table(**{key: [10001, 10002], "TICKER": ["AAA", "BBB"]})
    assert list(read(write(table)).closes) == ["AAA", "BBB"]
    table.loc[90:, "TICKER"] = "AAA"
    closes = read(write(table.drop(range(30, 60)))).closes
    assert_same(closes["10001"], KO[:30])
    assert_same(closes["10002"], CLOSES["MSFT"])


def test_digits_under_an_unknown_header_and_the_symbol_column():
    table = long_table(xq=["000001", "600002"], venue=["a", "b"])
    assert list(read(write(table)).closes) == ["000001", "600002"]
    assert list(read("KO.csv", symbol_column="venue").closes) == ["a", "b"]


@pytest.mark.parametrize("factor", ["CFACPR", "ajexdi"])
def test_split_factors_and_midpoints(factor):
    divisor = np.where(np.arange(60) < 30, 1.5, 1.0)
    sign = np.where(np.arange(60) % 7 == 3, -1, 1)
    prices = read(write(pd.DataFrame({"PRC": KO * divisor * sign, factor: divisor}), index=True))
    assert_same(prices.closes["KO"], KO)
    assert "midpoint" in " ".join(prices.notes) and "split factors" in " ".join(prices.notes)


@pytest.mark.parametrize("in_order", [False, True])
def test_swapped_days_and_months_are_refused(in_order):
    closes = made_up_closes(["KO"], 250)
    swapped = closes.set_axis(
        [date.replace(month=date.day, day=date.month) if date.day <= 12 else date for date in closes.index]
    )
    with pytest.raises(gvcal.DataError, match="day and month are swapped"):
        read(write(swapped.sort_index() if in_order else swapped, index=True))


@pytest.mark.parametrize("step", [1, -1])
def test_unix_time_in_units_that_change_or_before_1973(step):
    stamps = seconds(COIN.index) * np.repeat([10**3, 10**6, 10**9], 20)
    assert_same(read(write(pd.DataFrame({"open_time": stamps, "close": COIN.to_numpy()})[::step])).closes["KO"], COIN)
    early = made_up_closes(["KO"], 1200, start="1969-11-17")["KO"]
    for unit in (1, 1000):
        table = pd.DataFrame({"time": (seconds(early.index) + 52_200) * unit, "close": early.to_numpy()})
        assert_same(read(write(table[::step])).closes["KO"], early)


def test_rows_whose_dates_cannot_be_read_do_not_vanish():
    table = KO.reset_index().astype({"Date": str})
    table.loc[40:, "Date"] = "day " + table.index[40:].astype(str)
    with pytest.raises(gvcal.DataError, match="is not a date"):
        read(write(table))


@pytest.mark.parametrize(
    "head",
    [
        "KO,,,MSFT,|Date,PX_LAST,,Date,PX_LAST",
        ",KO,,,MSFT|Dates,Last Price,,Dates,Last Price",
        "Date,KO,,,MSFT",
        "Date,KO,,Date.1,MSFT",
        "KO,,,MSFT,",
        "A title,,,,|,KO,,,MSFT",
    ],
)
@pytest.mark.parametrize(
    "spelling", [lambda day: f"{day:%d/%m/%Y}", lambda day: (day - pd.Timestamp("1899-12-30")).days]
)
def test_each_asset_of_a_pair_keeps_its_own_dates(head, spelling):
    later = CLOSES["MSFT"][5:50]
    cells = [[f"{spelling(day)},{close}" for day, close in series.items()] + [","] * 15 for series in (KO, later)]
    Path("pairs.csv").write_text("\n".join([*head.split("|"), *map(",,".join, zip(*cells, strict=False))]))
    closes = read("pairs.csv").closes
    assert list(closes) == ["KO", "MSFT"]
    assert_same(closes["KO"], KO)
    assert_same(closes["MSFT"], later)


def test_labelled_rows_above_the_prices():
    head = "Start,04/01/2021,\nFrequency,D,\nName,KO,MSFT\nCode,904282,719643\nCURRENCY,U$,U$\n"
    Path("both.csv").write_text(head + CLOSES.to_csv(header=False, date_format="%d/%m/%Y"))
    assert_same(read("both.csv").closes["MSFT"], CLOSES["MSFT"])


def test_a_sheet_per_asset(cli):
    with pd.ExcelWriter("book.xlsx") as book:
        for asset, closes in CLOSES.items():
            closes.rename("Close").to_excel(book, sheet_name=asset)
    cli("describe --prices book.xlsx", env={"GVCAL_SHEET": "KO MSFT"}, code=2)  # one name, which has a space
    flags = re.search("--sheet.*MSFT", cli("describe --prices book.xlsx", code=65).stderr)[0]
    assert [asset["name"] for asset in cli.json("describe --prices book.xlsx", flags)["assets"]] == ["KO", "MSFT"]


@pytest.mark.parametrize(
    "header", ["Year Month Day Close", "Day Mon Year Close", "a b c Close", "Year Day Month Close"]
)
@pytest.mark.parametrize("separator", [" ", "   ", ";"])
def test_a_date_in_three_columns(header, separator):
    codes = {"Year": "%Y", "Month": "%m", "Mon": "%b", "Day": "%d", "a": "%m", "b": "%d", "c": "%Y"}
    pattern = " ".join(codes[word] for word in header.split()[:3])
    text = "\n".join([header, *(f"{day:{pattern}} {close}" for day, close in KO.items())])
    Path("KO.txt").write_text(text.replace(" ", separator))
    assert_same(read("KO.txt").closes["KO"], KO)


def test_spaces_never_shift_a_column():
    table = pd.DataFrame({"Close": KO, "Adj Close": KO / 2, "Volume": 7}).rename_axis(None)
    Path("KO.txt").write_text(table.to_string())
    assert_same(read("KO.txt").closes["KO"], KO)
    Path("KO.txt").write_text(table.assign(Close=KO.mask(KO.index == KO.index[9])).to_string(na_rep=""))
    with pytest.raises(gvcal.DataError, match="row 11 has 3 cells"):
        read("KO.txt")


@pytest.mark.parametrize("orient", ["records", "lines", "columns", "index", "split", "table", "wrapped"])
def test_json(orient):
    table = CLOSES.reset_index() if orient in ("records", "lines", "wrapped") else CLOSES
    kind = {"lines": "records", "wrapped": "records"}.get(orient, orient)
    text = table.to_json(orient=kind, lines=orient == "lines", date_format="iso")
    Path("both.json").write_text(json.dumps({"ok": True, "rows": json.loads(text)}) if orient == "wrapped" else text)
    assert_same(read("both.json").closes["MSFT"], CLOSES["MSFT"])


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    CLOSES.to_stata("both.dta", convert_dates={"Date": "td"}, version=version)
    assert_same(read("both.dta").closes["KO"], KO)


@pytest.mark.parametrize("returns", [CLOSES.pct_change(), 100 * CLOSES.pct_change(), 1 + CLOSES.pct_change()])
def test_returns_are_refused_once_as_returns(cli, returns):
    message = cli("fit --prices", write(returns.dropna(), index=True), code=65).stderr
    assert message.count("Error") == 1 and "returns" in message and "cumprod" in message
    assert "`end`" not in message and "split" not in message
    with pytest.raises(gvcal.DataError, match="cumprod"):
        gvcal.fit(returns.dropna())


def test_padded_holidays_and_a_week_that_grows_are_named():
    def said(closes):
        return " ".join(gvcal.describe(closes).attrs["warnings"])

    closes = made_up_closes(days=300)
    holidays = closes.drop(closes.index[10::40])
    assert said(holidays) == ""
    for padded in (holidays, holidays[["A"]]):
        assert "On 8 dates" in said(padded.reindex(closes.index).ffill())
    assert "padded holidays" in " ".join(gvcal.fit(holidays.reindex(closes.index).ffill()).warnings)
    grown = closes.set_axis([*closes.index[:130], *pd.date_range(closes.index[130], periods=171)])
    assert "`periods_per_year=311`" in said(grown)


def test_a_listed_split_that_the_closes_still_show_is_refused():
    closes = made_up_closes(["KO"], 300)
    closes.iloc[200:] /= 1.5
    splits = pd.DataFrame({"KO": 1.5}, closes.index[200:201])
    with pytest.raises(gvcal.DataError, match=r"1.5:1 split on 2021-10-11"):
        gvcal.fit(gvcal.Prices(closes, series={"split": splits}))


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10_000),
    days=st.sampled_from([12, 40, 260]),
    order=st.permutations(["open", "high", "low", "close"]),
    headers=st.sampled_from(["known", "unknown", "none"]),
    stamps=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%d %b %Y", "unix", "evening", "three"]),
    separator=st.sampled_from([",", ";", "\t", " "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    step=st.sampled_from([1, -1]),
    title=st.sampled_from(["", "Daily prices\n\n"]),
)
def test_a_bar_in_any_form_gives_its_closes_or_a_refusal(
    seed, days, order, headers, stamps, separator, encoding, step, title
):
    prices = made_up_bars(["KO"], days, seed)
    bar = pd.DataFrame({name: (prices.series | {"close": prices.closes})[name]["KO"] for name in order}).round(4)
    dates = {
        "unix": {"time": seconds(bar.index)},
        "evening": {"time": seconds(bar.index - pd.Timedelta(hours=2))},
        "three": {"year": bar.index.year, "month": bar.index.month, "day": bar.index.day},
    }.get(stamps) or {"date": bar.index.strftime(stamps)}
    table = pd.DataFrame(dates, bar.index).join(bar)[::step]
    names = {"known": True, "unknown": [f"x{letter}" for letter in "abcdefg"[: table.shape[1]]], "none": False}[headers]
    Path("KO.csv").write_text(title + table.to_csv(sep=separator, index=False, header=names), encoding=encoding)
    try:
        closes = gvcal.read_prices("KO.csv")
    except gvcal.GvcalError:
        assert days < 40 or headers != "known"
    else:
        assert list(closes) == ["KO"]
        assert_same(closes["KO"], bar["close"])


def test_real_forms(reference, cli):
    refused = {"returns_percent.csv": "returns", "half_swapped_dates.xlsx": "swapped"}
    warned = {
        "returns_gross.csv": "returns",
        "padded_holidays.csv": "18 dates",
        "five_then_seven_days.csv": "--periods",
    }
    for row in pd.read_csv(reference / "reference/forms.csv", dtype=str, keep_default_na=False).itertuples():
        arguments = ("describe --prices", reference / "data/forms" / row.file, row.options)
        if row.file in refused:
            assert refused[row.file] in cli(*arguments, code=65).stderr
            continue
        found = cli.json(*arguments)
        assert warned.get(row.file, "") in " ".join(found["warnings"])
        if row.asset:
            (asset,) = [asset for asset in found["assets"] if asset["name"] == row.asset]
            expected = [int(row.rows), row.first_date, row.last_date, float(row.last_close)]
            assert [asset[key] for key in ("rows", "first_date", "last_date", "last_close")] == expected
