import datetime
from pathlib import Path

import pandas as pd
import pytest

import gvcal
from gvcal.market.chain import as_chain, from_yfinance
from gvcal.market.chain_symbols import parse_symbols
from gvcal.readers.chains.files import read_chains
from tests.support.chains import DATE, as_cboe, as_yfinance, occ_symbols, quotes_of, side_by_side

QUOTES = quotes_of(days=(14, 42), strikes=7, tick=0.01)
WIDE = side_by_side(QUOTES)
COLUMNS = ["expiry", "kind", "strike", "bid", "ask"]


def read(content, name="chain.csv", **given):
    Path(name).write_text(content if isinstance(content, str) else content.to_csv(index=False), encoding="utf-8")
    return read_chains(name, **given)


def rows(quotes):
    return sorted(quotes[COLUMNS].itertuples(index=False, name=None))


def old_cboe():
    def cell(row, first_letter):
        letter = chr(ord(first_letter) + row.expiry.month - 1)
        return f"{row.expiry:%y %b} {row.strike:.2f} (ACME{row.expiry:%y%d}{letter}{row.strike:g}-E)"

    fields = "Last Sale,Net,Bid,Ask,Vol,Open Int,"
    lines = ["ACME (ACME INC),100.0,+7.24,", "Jan 05 2024 @ 14:03 ET,", f"Calls,{fields}Puts,{fields}"]
    for row in WIDE.itertuples():
        call = f"{cell(row, 'A')},7,0,{row.bid_call},{row.ask_call},0,0,"
        lines.append(f"{call}{cell(row, 'M')},7,0,{row.bid_put},{row.ask_put},0,0,")
    return "\n".join(lines)


def long_table(header, *cells):
    return pd.DataFrame(dict(zip(header.split(","), cells, strict=True)))


EXPIRY, STRIKE, KIND, BID, ASK = (QUOTES[name] for name in ("expiry", "strike", "kind", "bid", "ask"))
LETTER = KIND.str[0].str.upper()
FORMS = {
    "yfinance": (as_yfinance(QUOTES), None),
    "cboe": (as_cboe(QUOTES), 100),
    "cboe on a Sunday": (as_cboe(QUOTES, "January 7, 2024 at 10:35 PM EST"), 100),
    "cboe before Monday's open": (as_cboe(QUOTES, "8 janvier 2024 à 14:10 UTC+1"), 100),
    "old cboe": (old_cboe(), 100),
    "only the expiries settle day and month": (
        long_table(
            "UnderlyingSymbol,UnderlyingPrice,Type,Expiration,DataDate,Strike,Last,Bid,Ask",
            *("ACME", 100, KIND, EXPIRY.dt.strftime("%m/%d/%Y"), "01/05/2024", STRIKE, 7, BID, ASK),
        ),
        100,
    ),
    "strikes in thousandths": (
        long_table(
            "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,ticker",
            *(1, 20240105, EXPIRY.dt.strftime("%Y%m%d"), LETTER, (STRIKE * 1000).round(), BID, ASK, "ACME"),
        ),
        None,
    ),
    "quotes of 15:45 and of the close": (
        long_table(
            "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_1545,ask_1545,"
            "active_underlying_price_1545,bid_eod,ask_eod",
            *("ACME", DATE, "ACME", EXPIRY, STRIKE, LETTER, BID, ASK, 100, 0, 99),
        ),
        100,
    ),
    "headers in brackets": (
        long_table(
            "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_LAST], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]",
            *(DATE, 100, WIDE.expiry, 7, WIDE.bid_call, WIDE.ask_call, WIDE.strike, WIDE.bid_put, WIDE.ask_put),
        ),
        100,
    ),
    "symbols alone": (
        long_table("date,symbol,bid,ask,last,mark", DATE, occ_symbols(QUOTES, "ACME  "), BID, ASK, 7, 7),
        None,
    ),
    "days to expiry": (
        long_table(
            "Expiration,Days,Strike,Call Bid,Call Ask,Put Bid,Put Ask",
            *(WIDE.expiry, (WIDE.expiry - pd.Timestamp(DATE)).dt.days, WIDE.strike),
            *(WIDE.bid_call, WIDE.ask_call, WIDE.bid_put, WIDE.ask_put),
        ),
        None,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_chain(form):
    content, spot = FORMS[form]
    (chain,) = read(content, "ACME.csv")
    assert (chain.asset, chain.date, chain.spot, chain.warnings) == ("ACME", DATE, spot, ())
    assert rows(chain.quotes) == rows(QUOTES) == rows(gvcal.read_quotes("ACME.csv"))


@pytest.mark.parametrize(
    ("stamp", "guessed"),
    [
        ("Date: November 10, 2023 at 6:55 PM EST", False),
        ("Date: 10. November 2023 um 18:55 GMT-5", False),
        ("Date: 10 de noviembre de 2023, 6:55 p. m. GMT-5", False),
        ("Date: 2023年11月10日 GMT-5 18:55", False),
        ("Date: 2023년 11월 10일 오후 6:55 GMT-5", False),
        ("Date: 18:55 GMT-5 10 tháng 11, 2023", False),
        ("Date: 11 November 2023 at 07:55 GMT+8", False),
        ("Date: 10 พฤศจิกายน 2566 เวลา 18:55 GMT-5", True),
        ("Date: ١٠ نوفمبر ٢٠٢٣ في ٦:٥٥ م", True),
    ],
)
def test_a_stamp_is_read_in_any_language(stamp, guessed):
    earlier = QUOTES.assign(expiry=QUOTES["expiry"] - pd.Timedelta(weeks=9))  # from 2023-11-17
    (chain,) = read(as_cboe(earlier, stamp.removeprefix("Date: ")))
    assert (chain.date, chain.time, bool(chain.warnings)) == (datetime.date(2023, 11, 10), None, guessed)


def test_a_guessed_month_is_owned_up_to():
    (chain,) = read(as_cboe(QUOTES, "5 มกราคม 2567 เวลา 16:15"))
    assert chain.date == DATE and "`date`" in chain.warnings[0]


@pytest.mark.parametrize(
    ("symbol", "root", "kind"),
    [
        ("SPXW240119P04512500", "SPXW", "put"),
        ("O:BRK.B240119C04512500", "BRK.B", "call"),
        ("AAPL1 240119C04512500", "AAPL1", "call"),
        (".SPX240119P4512.5", "SPX", "put"),
        ("24 Jan 4512.50 (SPX2419M4512.5-E)", "SPX", "put"),
    ],
)
def test_symbols(symbol, root, kind):
    assert parse_symbols([symbol]).iloc[0].tolist() == [root, pd.Timestamp("2024-01-19"), kind, 4512.5]


def test_roots_tell_the_asset_and_style():
    both = pd.concat([as_yfinance(QUOTES, root) for root in ("SPX", "SPXW", "ACME", "ACME1")])
    assert {(chain.asset, chain.style) for chain in read(both)} == {("SPX", "european"), ("ACME", "american")}
    assert read(both, asset="^SPX")[0].asset == "^SPX"


def test_several_assets_and_days_in_one_file():
    days = ["2024-01-04 16:00", "2024-01-05 10:00", "2024-01-05 16:00"]
    table = pd.concat(
        QUOTES.assign(ticker=asset, quote_datetime=day, ask=(QUOTES["ask"] + hour).round(2))
        for asset in "AB"
        for hour, day in enumerate(days)
    )
    assert [(chain.asset, chain.date.day) for chain in read(table)] == [
        (name, day) for name in "AB" for day in (4, 5, 5)
    ]
    _, chain = read(table, asset="B", date="2024-01-05")
    assert rows(chain.quotes) == rows(table.tail(len(QUOTES)))
    with pytest.raises(gvcal.UsageError, match="unknown asset 'C'"):
        read(table, asset="C")
    with pytest.raises(gvcal.DataError, match="only of 2024-01-04, 2024-01-05"):
        read(table, date="2024-01-03")
    with pytest.raises(gvcal.UsageError, match="`spot` is one price"):
        read(table, spot=100)


def test_files_of_calls_and_of_puts_make_one_chain():
    for kind, quotes in QUOTES.groupby("kind"):
        as_yfinance(quotes).to_csv(f"{kind}s.csv")
    (chain,) = read_chains("calls.csv", "puts.csv")
    assert rows(chain.quotes) == rows(QUOTES)


def test_the_date_is_asked_for_and_outranks_the_file():
    with pytest.raises(gvcal.UsageError, match=r"chain\.csv does not say which day.*`date`"):
        read(QUOTES)
    (chain,) = read(as_cboe(QUOTES), date="2024-01-04")
    assert chain.date.day == 4 and "of 2024-01-05" in chain.warnings[0]


def test_a_broken_symbol_is_named_by_its_row():
    frame = as_yfinance(QUOTES)
    frame.loc[3, "contractSymbol"] = "ACME241399C00100000"
    with pytest.raises(gvcal.DataError, match=r"row 5: 'ACME241399C00100000'"):
        read(frame)


def test_frames_straight_from_yfinance():
    frame = as_yfinance(QUOTES).assign(lastTradeDate=pd.Timestamp("2024-01-06 00:30", tz="UTC"))
    chain = as_chain(frame)
    assert (chain.asset, chain.date, rows(chain.quotes)) == ("ACME", DATE, rows(QUOTES))
    chain = from_yfinance("A", [frame[:3], frame[3:]], {"regularMarketPrice": 101, "regularMarketTime": 1704402000})
    assert (chain.date.day, chain.spot, len(chain.quotes)) == (4, 101, len(QUOTES))
