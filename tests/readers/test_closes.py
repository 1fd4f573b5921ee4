"""Price files in the forms that vendors and spreadsheets give them."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.readers.tables import source
from tests.support.markets import made_up_closes


def read(text, name="ACME.csv", encoding_used="utf-8", **options):
    Path(name).write_bytes(text.replace("|", "\n").encode(encoding_used))
    return gvcal.read_prices(name, **options)


def same(found, expected):
    assert list(found.index) == list(expected.index)
    assert list(found) == list(expected)
    np.testing.assert_array_equal(found.to_numpy(), expected.to_numpy())


# Each holds closes of 1234.5 on 2024-01-12 and 1240.25 on 2024-01-15. A bar stands for a line end.
VENDORS = {
    "ohlc": (
        "ACME",
        "Date,Open,High,Low,Close,Adj Close,Volume|2024-01-12,1,2,3,1234.5,9,7|2024-01-15,1,2,3,1240.25,9,7",
    ),
    "previous close first": (
        "ACME",
        "Date ,PREV. CLOSE ,ltp ,close ,vwap |15-Jan-2024,1,2,1240.25,3|12-Jan-2024,1,2,1234.5,3",
    ),
    "only last and previous": ("ACME", "Date,PrevClose,Last|2024-01-12,1,1234.5|2024-01-15,2,1240.25"),
    "dollars": ("ACME", 'Date,Close/Last,Volume|01/15/2024,"$1,240.25",5|01/12/2024,"$1,234.50",5'),
    "german": ("ACME", "Datum;Eröffnung;Schlusskurs;Vortag|15.01.24;1;1.240,25 €;2|12.01.24;1;1.234,50 €;2"),
    "french": ("ACME", "Date;Ouverture;Clôture|12 janv. 2024;1;1\u202f234,5|15 janv. 2024;1;1\xa0240,25"),
    "spanish": ("ACME", "Fecha\tÚltimo\tApertura|12 de enero de 2024\t1234,5\t1|15 de enero de 2024\t1240,25\t1"),
    "swiss": ("ACME", "Datum;Schluss (CHF)|12.01.2024;CHF 1'234.50|15.01.2024;CHF 1'240.25"),
    "swedish": (
        "ACME",
        "sep=;|Date;Bid;Ask;Closing price;Average price;|2024-01-12;1;2;1234,5;3;|2024-01-15;1;2;1240,25;3;",
    ),
    "numbered": ("ACME", "date,1. open,4. close,5. adjusted close|2024-01-12,1,1234.5,2|2024-01-15,1,1240.25,2"),
    "brackets": (
        "X.US",
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>|X.US,D,20240112,000000,1234.5,1|X.US,D,20240115,000000,1240.25,1",
    ),
    "serials": ("KO", "Date,KO|45303,1234.5|45306,1240.25"),
    "unix": ("ACME", "time,open,close|1705017600,1,1234.5|1705276800,1,1240.25"),
    "milliseconds and a date": (
        "B",
        "unix,date,symbol,close|1705017600000,2024-01-12,B,1234.5|1705276800000,2024-01-15,B,1240.25",
    ),
    "tokyo": ("ACME", "Date,Close|2024-01-12 00:00:00+09:00,1234.5|2024-01-15T00:00:00+09:00,1240.25"),
    "clock": ("ACME", "Date,Close|1/12/2024 4:00:00 PM,1234.5|1/15/2024 1:00:00 PM,1240.25"),
    "weekdays": ("ACME", 'Date,Close*|"Fri, Jan 12, 2024",1234.5|"Monday, January 15th, 2024",1240.25'),
    "short year first": ("ACME", "Date,Close|24-01-12,1234.5|24-01-15,1240.25"),
    "titles and notes": (
        "KO",
        "Prices, daily|Ticker,KO|Date,2024-02-01||Date,Close|,USD|"
        "2024-01-12,1234.5||2024-01-15,1240.25|Average,1237|Source: made up",
    ),
    "quantmod": (
        "BRK.B",
        '"","BRK.B.Open","BRK.B.Close","BRK.B.Adjusted"|"2024-01-12",1,1234.5,2|"2024-01-15",1,1240.25,2',
    ),
    "r row names": ("KO", '"KO.Open","KO.Close"|"2024-01-12",1,1234.5|"2024-01-15",1,1240.25'),
    "yfinance": ("KO", "Price,Adj Close,Close|Ticker,KO,KO|Date,,|2024-01-12,1,1234.5|2024-01-15,1,1240.25"),
    "yfinance by ticker": ("KO", "Ticker,KO,KO|Price,Open,Close|Date,,|2024-01-12,1,1234.5|2024-01-15,1,1240.25"),
    "yfinance closes only": ("KO", "Ticker,KO|Date,|2024-01-12,1234.5|2024-01-15,1240.25"),
    "flattened": ("KO", "Date,Close_KO,Adj Close_KO,Volume_KO|2024-01-12,1234.5,1,2|2024-01-15,1240.25,1,2"),
    "row numbers": ("KO", ",Date,KO|0,2024-01-12,1234.5|1,2024-01-15,1240.25"),
    "no header": ("ACME", "2024-01-12,1234.5|2024-01-15,1240.25"),
    "ticker NA": ("NA", "date,symbol,close|2024-01-12,NA,1234.5|2024-01-15,NA,1240.25"),
    "ticker 0700": ("0700", "code,date,close|0700,2024-01-12,1234.5|0700,2024-01-15,1240.25"),
    "joined files": ("ACME", "Date,Close|2024-01-12,1234.5|Date,Close|2024-01-12,1234.50|2024-01-15,1240.25"),
    "missing": (
        "ACME",
        "Date,Close|2024-01-09,null|2024-01-10,#N/A|2024-01-11,-|2024-01-12,1234.5|2024-01-13,NA|2024-01-15,1240.25",
    ),
}


@pytest.mark.parametrize("form", VENDORS)
def test_vendor_forms(form):
    asset, text = VENDORS[form]
    same(read(text), pd.DataFrame({asset: [1234.5, 1240.25]}, pd.to_datetime(["2024-01-12", "2024-01-15"])))


@pytest.mark.parametrize(
    ("text", "assets"),
    [
        ("Date,LOW,OPEN,NET,KO|2024-01-12,1,2,3,4", ["LOW", "OPEN", "NET", "KO"]),
        ("Date,NA,0700,Gold Price,Note|2024-01-12,1,2,3,fine", ["NA", "0700", "Gold Price"]),
        (",A US Equity,B US Equity|Dates,PX_LAST,PX_LAST|2024-01-12,1,2", ["A US Equity", "B US Equity"]),
        (",A,,B,|Date,Close,Open,Close,Open|2024-01-12,1,9,2,9", ["A", "B"]),
        ("Date,\"('Close', 'A')\",\"('Close', 'B')\",\"('Open', 'A')\"|2024-01-12,1,2,9", ["A", "B"]),
        (
            "Date,Share,Close|2024-01-12,A,1|2024-01-12,B,2|2024-01-15,A,1|2024-01-15,B,2|2024-01-16,A,1|2024-01-16,B,2",
            ["A", "B"],
        ),
    ],
)
def test_several_assets(text, assets):
    assert read(text).iloc[0].to_dict() == {asset: at + 1 for at, asset in enumerate(assets)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,Close|01/02/2024,1|02/02/2024,2", ["row 2", "2024-02-01", "2024-01-02", "`date_format"]),
        ("Date,Close|13/02/2024,1|14/02/2024,1|02/15/2024,2", ["row 4", "`date_format"]),
        ("Date,Close|2024-01-12,1|2024-02-30,2", ["row 3", "2024-02-30"]),
        ("Date,Close|2024-01-12,1|soon,2|2024-01-15,2", ["row 3", "soon"]),
        ("Date;Close|2024-01-12;1.234|2024-01-15;1.240", ["row 2", "`decimal="]),
        ('Date,Close|2024-01-12,"1,234"|2024-01-15,"1,240"', ["`decimal="]),
        ("Date,Close|2024-01-12,998|2024-01-15,1.004", ["row 3", "`decimal="]),
        ("Date;Close|2024-01-12;1,5|2024-01-15;1,6|2024-01-16;1.7", ["row 4", "1.7"]),
        ("Date,Close,Volume|2024-01-12,998.5,7|2024-01-15,1,004.5,7", ["row 3", "4 cells"]),
        ("Date,Close|2024-01-12,1.5|2024-01-15,2|2024-01-12,1.6", ["row 2", "row 4", "1.5", "1.6"]),
        ("Date,Open,Volume|2024-01-12,1,2", ["`price_column`"]),
        ("Date,Previous Close|2024-01-12,1", ["`price_column`"]),
        ("Date,Last,Settle,Volume|2024-01-12,1,2,3", ["'Last'", "'Settle'", "`price_column`"]),
        ("Date,Close,Date,Volume|2024-01-12,1,2024-01-11,2|2024-01-15,1,2024-01-12,2", ["`date_column`"]),
        ("Date,A,B|2024-01-12,101.5,20|2024-01-15,10", ["row 3", "cut off"]),
        ("Date,Close|2024-01-12,1.5|2024-01-15,2.5K", ["row 3", "2.5K"]),
        ("2024-01-12,1,2|2024-01-15,1,2", ["header"]),
        ("", ["no table"]),
    ],
)
def test_doubt_is_an_error_that_says_what_settles_it(text, words):
    with pytest.raises(gvcal.DataError) as error:
        read(text)
    assert all(word in str(error.value) for word in ["ACME", *words]), error.value


def test_overrides():
    text = "When;Then;Close;Mine|01/02/2024;2020-01-01;5;1.234|02/02/2024;2020-01-02;5;1.240"
    for date_format in ("dmy", "%d/%m/%Y"):
        found = read(text, date_column="when", price_column="Mine", date_format=date_format, decimal=",")
        same(found, pd.DataFrame({"ACME": [1234.0, 1240.0]}, pd.to_datetime(["2024-02-01", "2024-02-02"])))
    assert read(VENDORS["ohlc"][1], adjusted=True)["ACME"].tolist() == [9, 9]
    with pytest.raises(gvcal.UsageError, match="Did you mean Close"):
        read(VENDORS["ohlc"][1], price_column="Clsoe")


@pytest.mark.parametrize(
    ("page", "header"), [("cp1250", "Data,Otwarcie,Zamknięcie"), ("cp1251", "Дата,Открытие,Закрытие")]
)
def test_code_page_is_told_by_its_headers(page, header):
    assert read(f"{header}|2024-01-12,1,2", encoding_used=page).iloc[0].tolist() == [2]


def test_look_alike_symbols_are_a_warning():
    with pytest.warns(UserWarning, match="'KO' and 'ko'"):
        read("date,symbol,close|2024-01-12,KO,1|2024-01-15,ko,2")


def test_containers(closes, cli):
    Path("folder").mkdir()
    for asset in closes:
        closes[asset].rename("Close").to_csv(f"folder/{asset}.csv.gz")
    Path("folder/notes.pdf").write_text("not prices")
    closes.to_parquet("all.parquet")
    closes.to_csv("all.zip")
    with pd.ExcelWriter("all.xlsx") as book:
        pd.DataFrame({"about": ["made up"]}).to_excel(book, sheet_name="Cover")
        closes.to_excel(book, sheet_name="Prices", startrow=3, startcol=1)
    for path in ("folder", "all.parquet", "all.zip", "all.xlsx"):
        same(gvcal.read_prices(path), closes)
    assert list(gvcal.read_prices("GC=F=folder/A.csv.gz", "folder/B.csv.gz")) == ["GC=F", "B"]
    assert cli.json("describe --prices -", input=closes.to_csv())["assets"][2]["last_close"] == closes["C"].iloc[-1]


def test_two_sheets_need_a_choice(closes):
    with pd.ExcelWriter("two.xlsx") as book:
        closes[["A"]].head(9).to_excel(book, sheet_name="One")
        closes[["B"]].head(9).to_excel(book, sheet_name="Two")
    with pytest.raises(gvcal.DataError, match="`sheet`"):
        gvcal.read_prices("two.xlsx")
    assert list(gvcal.read_prices("two.xlsx", sheet="Two")) == list(gvcal.read_prices("two.xlsx", sheet="2")) == ["B"]


def test_limits_hold_for_packed_files_too(monkeypatch):
    Path("zeros.gz").write_bytes(gzip.compress(bytes(2**23)))
    with pytest.raises(gvcal.DataError, match="bytes in a row"):
        gvcal.read_prices("zeros.gz")
    with pytest.raises(gvcal.DataError, match="50,000 columns"):
        read("Date" + ",x" * 60_000)
    Path("rows.gz").write_bytes(gzip.compress(b"2024-01-12,1\n" * 2000))
    for limit, unit in (("MAX_ROWS", "rows"), ("MAX_BYTES", "bytes when unpacked")):
        monkeypatch.setattr(source, limit, 1000)
        with pytest.raises(gvcal.DataError, match=f"1,000 {unit}"):
            gvcal.read_prices("rows.gz")


@pytest.mark.parametrize("content", [b"\x1f\x8b\x08broken", b"PK\x03\x04broken", b"PAR1broken", b"\x89PNG\0\0\x01" * 9])
def test_broken_containers(content):
    Path("file").write_bytes(content)
    with pytest.raises(gvcal.DataError, match="file"):
        gvcal.read_prices("file")


FORMS = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(["wide", "long", "yfinance", "quantmod"]),
        "delimiter": st.sampled_from(",;\t"),
        "marks": st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
        "currency": st.sampled_from(["{}", "${}", "{} €"]),
        "dates": st.sampled_from(
            [
                "%Y-%m-%d",
                "%d/%m/%Y",
                "%m/%d/%y",
                "%d.%m.%Y",
                "%d-%b-%y",
                "%B %d, %Y",
                "%Y%m%d",
                "%Y-%m-%d 00:00:00-05:00",
            ]
        ),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "missing": st.sampled_from(["", "null", "NA", "#N/A", "-"]),
        "backwards": st.booleans(),
        "titled": st.booleans(),
        "packed": st.booleans(),
    }
)


def write_in_form(closes, form, path):
    decimal, group = form["marks"]
    cells = closes.map(
        lambda value: (
            form["missing"]
            if np.isnan(value)
            else form["currency"].format(f"{value:,.6f}".translate({ord(","): group, ord("."): decimal}))
        )
    )
    cells = cells.set_axis(closes.index.strftime(form["dates"]))[:: -1 if form["backwards"] else 1]
    if form["layout"] == "long":
        cells = cells.melt(var_name="Symbol", value_name="Close", ignore_index=False)
    elif form["layout"] != "wide":
        cells = pd.concat(
            {"Open": cells[::-1].set_axis(cells.index), "Close": cells}, axis=1, names=["Price", "Ticker"]
        )
        if form["layout"] == "quantmod":
            cells.columns = [f"{asset}.{field}" for field, asset in cells]
    text = io.StringIO()
    cells.to_csv(text, sep=form["delimiter"], lineterminator="\n")
    lines = text.getvalue().splitlines()
    if form["titled"]:
        lines = ["Daily closes, all markets", "", *lines, "", "Source: made up"]
    content = form["line_end"].join(lines).encode(form["encoding"])
    Path(path).write_bytes(gzip.compress(content) if form["packed"] else content)


@given(
    FORMS,
    st.integers(0, 1000),
    st.lists(st.sampled_from(["KO", "NA", "0700", "BRK.B", "^GSPC", "LOW"]), min_size=2, unique=True),
    st.sampled_from([0.01, 1, 300]),
)
def test_any_table_in_any_form_reads_back(form, seed, assets, scale):
    closes = (scale * made_up_closes(assets, 30, seed)).map(lambda value: float(f"{value:.6f}"))
    closes.iloc[seed % 30, 0] = np.nan
    write_in_form(closes, form, "table.dat")
    same(gvcal.read_prices("table.dat"), closes)


def test_the_nine_read_back_from_any_form(reference):
    nine = gvcal.read_prices(reference / "data/nine_close.csv")

    @given(FORMS)
    def check(form):
        write_in_form(nine, form, "nine.dat")
        same(gvcal.read_prices("nine.dat"), nine)

    check()


def test_real_exports(reference, cli):
    for row in pd.read_csv(
        reference / "reference/exports.csv",
        keep_default_na=False,
        converters={"first_close": float, "last_close": float},
    ).to_dict("records"):
        assets = cli.json("describe --prices", reference / "data/exports" / row.pop("file"))["assets"]
        name = row.pop("asset")
        (found,) = [asset for asset in assets if name in ("", asset["name"])]
        assert {key: found[key] for key in row} == row


@pytest.mark.parametrize(
    "text",
    [
        "expiry,strike,call,put|2024-03-15,100,5.5,|2024-03-15,90,,1.25",
        "Expiration;Type;Strike Price;Bid;Ask;Last|15.03.2024;C;100;5,4;5,6;9|15.03.2024;P;90;1,2;1,3;9",
        "date,exdate,K,Call Bid,Call Ask,Put Bid,Put Ask|"
        "2024-01-02,20240315,100,5.4,5.6,,|2024-01-02,20240315,90,,,1.2,1.3",
    ],
)
def test_option_quotes(text):
    Path("quotes.csv").write_text(text.replace("|", "\n"))
    quotes = gvcal.read_quotes("quotes.csv")
    assert quotes[["strike", "kind", "price"]].to_numpy().tolist() == [[100, "call", 5.5], [90, "put", 1.25]]
    assert (quotes["expiry"] == "2024-03-15").all()


def test_quotes_must_say_call_or_put():
    Path("quotes.csv").write_text("expiry,strike,bid,ask\n2024-03-15,100,5,6\n")
    with pytest.raises(gvcal.DataError, match="`kind="):
        gvcal.read_quotes("quotes.csv")
    assert gvcal.read_quotes("quotes.csv", "put")["kind"].tolist() == ["put"]
