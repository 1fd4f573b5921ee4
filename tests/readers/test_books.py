"""Books and dealers' quotes as spreadsheets."""

import datetime
from pathlib import Path

import openpyxl
import pytest

import gvcal
from gvcal.book.position import KEYS, Position, read_book
from gvcal.config import read_config
from gvcal.readers.dealers import read_dealer_quotes
from gvcal.readers.swaps import COLUMNS
from gvcal.readers.tables.form import FileForm

HEADER = "name,contract,basket,start_date,maturity,strike,vega_notional"
ROW = "ko,variance,KO,2023-06-16,2023-09-15,22.5%,-100000"
KO = {"name": "ko", "contract": "variance", "basket": ["KO"], "start_date": "2023-06-16", "maturity": "2023-09-15"}
KO |= {"strike": "22.5%", "vega_notional": -100_000}


def read(text, saved_as="utf-8", **form):
    Path("book.csv").write_text(text, saved_as)
    return read_book(Path("book.csv"), FileForm(**form))


def test_every_key_of_a_swap_is_a_column():
    assert set(COLUMNS.kinds) == set(KEYS) - {"tags"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER}\n{ROW}", "utf-8"),
        (f"My book, as of 2023-07-01\n\n{HEADER.upper()}\n\n{ROW}\n,,,,,,\n", "utf-16"),
        ("Name;Contract;Ticker;Start Date;Maturity;Strike;Vega-Notional\n"
         "ko;Variance;KO;16.06.2023;15.09.2023;22,5 %;-100.000", "cp1252"),
        ('Name,Contract,Basket,Start date,Maturity,Strike (%),Vega notional (USD)\n'
         'ko,VARIANCE, KO ,6/16/2023,"Sep 15, 2023",22.5,"($100,000)"', "utf-8-sig"),
        (f"{HEADER}\n{ROW}".replace(",", ";") + ",00", "utf-8"),
        (f"{HEADER},cap,rate\n{ROW},N/A,".replace(",", "\t"), "utf-8"),
    ],
)  # fmt: skip
def test_one_swap_in_many_spellings(text, encoding):
    (position,), warnings = read(text, encoding)
    assert (position, position.digest, warnings) == (Position(**KO), Position(**KO).digest, [])


def test_lists_answers_and_tags():
    (position,), _ = read(
        "name;contract;basket;start_date;maturity;strike;notional;weights;disrupted;dividends;"
        "cap;rate;window;Ccy;Trade ID\n"
        "#007;constrained eigenvalue;KO, JPM;2023-06-16;6M;0,04;1e6;0,6 0,8;2023-08-15,2023-08-16,2023-08-17;"
        "Yes;2,5x;3,5%;10;usd;0042"
    )
    assert (position.name, position.basket, position.weights, position.maturity) == (
        "#007",
        ("KO", "JPM"),
        (0.6, 0.8),
        "6m",
    )
    assert (len(position.disrupted), position.dividends, position.cap, position.rate) == (3, True, 2.5, 0.035)
    assert (position.currency, position.tags, position.window) == ("USD", {"Trade ID": "0042"}, 10)


def test_a_cell_that_shows_as_a_percent_is_one():
    book = openpyxl.Workbook()
    book.active.append(["The book"])
    book.active.append([None, *HEADER.split(","), "cap", "dividends"])
    dates = datetime.datetime(2023, 6, 16), datetime.date(2023, 9, 15)
    book.active.append([None, "ko", "variance", "KO", *dates, 0.225, -100_000, 0.55, True])
    book.active.append([None, "plain", "variance", "KO", *dates, 0.225, -100_000, 2.5, False])
    book.active["G3"].number_format = book.active["I3"].number_format = "0.0%"
    book.save("book.xlsx")
    (shown, plain), _ = read_book(Path("book.xlsx"), FileForm())
    assert shown == Position(**KO, cap="55%", dividends=True)
    assert (plain.strike, plain.cap, plain.dividends) == (0.225, 2.5, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER.replace('vega_notional', 'Vega Notionl')}\n{ROW}", "row 1: 'Vega Notionl' .* to vega_notional"),
        (f"{HEADER},caps\n{ROW},2.5", "'caps' is no key, but is close to cap"),
        (f"{HEADER},Cap level\n{ROW},2.5", "close to cap"),
        (f"{HEADER},Strike\n{ROW},2.5", "two columns are headed strike"),
        ("name,contract\nko,variance", "no column is headed basket, start_date"),
        ("", "no column is headed name"),
        (f"{HEADER}\n{ROW}\n\n{ROW}", "row 4: two swaps are named ko"),
        (f"{HEADER}\n{ROW.replace('-100000', 'much')}", "row 2: 'much' in column 'vega_notional' is not a number"),
        (f"{HEADER},cap\n{ROW},#REF!", "row 2: '#REF!'"),
        (f"{HEADER}\n{ROW.replace('2023-09-15', '2023-09-31')}", "row 2: '2023-09-31' is not a date"),
        (f"{HEADER}\n{ROW.replace('variance', 'varience')}", "row 2: swap ko: unknown contract"),
        (f"{HEADER}\n{ROW.replace('22.5%', '')}", "row 2: swap ko lacks strike"),
        (f"{HEADER}\n{ROW.replace('KO', 'KO,JPM')}", "row 2 has more cells"),
        (f"{HEADER}\nko,variance,KO,01/06/2023,6m,22%,1", "row 2: '01/06/2023' could be"),
        (f"{HEADER}\nko,variance,KO,2023-06-16,6m,22%,100.000".replace(",", ";"), "row 2: .* or a thousands"),
    ],
)  # fmt: skip
def test_a_fault_is_named_by_its_place(text, message):
    with pytest.raises(gvcal.GvcalError, match=f"book.csv, .*{message}"):
        read(text)


def test_the_settings_of_the_price_files_settle_only_what_is_open():
    assert read(f"{HEADER}\n{ROW}", decimal=",", date_format="dmy", encoding="cp1250")[0] == (Position(**KO),)
    (position,), _ = read(f"{HEADER}\nko,variance,KO,01/06/2023,6m,22%,1", date_format="dmy")
    assert position.start_date == datetime.date(2023, 6, 1)


def test_a_name_whose_encoding_is_a_guess_gets_a_warning():
    text = f"{HEADER}\n{ROW.replace('ko', 'Łódź')}"
    assert "encoding" in read(text, "cp1250")[1][0]
    for (position,), warnings in (read(text), read(text, "cp1250", encoding="cp1250")):
        assert (position.name, warnings) == ("Łódź", [])
    table = "[[swap]]\n" + "\n".join(f"{key} = {value!r}" for key, value in (KO | {"name": "Zürich"}).items())
    for encoding in ("cp1252", "utf-8"):
        Path("gvcal.toml").write_text(table, encoding)
        assert ("Zürich" in " ".join(read_config("gvcal.toml").warnings)) == (encoding == "cp1252")


def test_dealers_quotes():
    Path("quotes.csv").write_text(
        "Runs\nDate;Ticker;Tenor;Strike;Dealer\n29.12.2023;JPM;6M;24,5%;X\n29.12.2023;JPM;20.12.2024;26%;Y"
    )
    quotes, _ = read_dealer_quotes("quotes.csv", FileForm())
    assert [quote[2:] for quote in quotes] == [("JPM", "6m", 0.245), ("JPM", datetime.date(2024, 12, 20), 0.26)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2023-12-29,JPM,6m,0.24", "no volatility such as 24%"),
        ("2023-12-29,JPM,soon,24%", "the maturity soon"),
        ("2023-12-29,JPM,2023-12-01,24%", "is not after the date"),
        ("2023-12-29,,6m,24%", "has no asset"),
        ("2023-12-29,jpm,1y,25%", "another strike on 2023-12-29 in quotes.csv, row 2"),
    ],
)
def test_a_bad_quote_is_named_by_its_place(row, message):
    Path("quotes.csv").write_text(f"date,asset,maturity,strike\n2023-12-29,JPM,1y,26%\n{row}")
    with pytest.raises(gvcal.DataError, match=f"quotes.csv, row 3.*{message}"):
        read_dealer_quotes("quotes.csv", FileForm())
