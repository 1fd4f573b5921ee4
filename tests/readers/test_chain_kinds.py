"""Each kind of vendor's file, made up from one chain, gives that chain's strikes."""

import datetime
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.numerics.black import black
from gvcal.store.chains import latest_chain, save_chain
from gvcal.store.connection import DatabaseFile
from tests.support.chains import DATE, RATE, SPOT, as_cboe, flat, forward, occ_symbols, quotes_of, side_by_side

QUOTES = quotes_of(days=(42, 105), strikes=31, tick=0.01)
FIRST = QUOTES[QUOTES["expiry"] == "2024-02-16"]
WIDE = side_by_side(QUOTES)
COLUMNS = ["expiry", "kind", "strike", "bid", "ask"]


def write(content, name="chain.csv"):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return name


def rows(quotes):
    return sorted(quotes[COLUMNS].itertuples(index=False, name=None))


def volatilities(content, name="chain.csv", **given):
    return [expiry.volatility for expiry in gvcal.implied_strikes(write(content, name), **given).expiries]


def either_side(wide, left="call", right="put", separator=","):
    lines = [["OI", "Bid Qty", "Bid", "Ask", "Strike", "Bid Qty", "Bid", "Ask", "OI"]]
    for row in wide.to_dict("records"):
        one, other = ([row[f"bid_{kind}"], row[f"ask_{kind}"]] for kind in (left, right))
        lines.append(["-", 75, *one, row["strike"], 75, *other, "-"])
    text = "\n".join(separator.join(map(str, line)) for line in lines)
    return text if separator == "," else text.replace(".", ",")


def blocks_by_expiry():
    lines = [
        "Stock quote and option quote for ACME on 1/6/24 19:55:08",
        "",
        "LAST,BID,ASK",
        "100,99.9,100.1",
        "Theo date",
        "1/6/24",
    ]
    for expiry, wide in WIDE.groupby("expiry"):
        lines += ["", f"{expiry:%d %b %y}  ({(expiry.date() - DATE).days})  100".upper(), either_side(wide)]
    return "\n".join(lines)


def blocks_by_kind():
    tables = (f"{kind}s\n" + own[["strike", "bid", "ask"]].to_csv(index=False) for kind, own in FIRST.groupby("kind"))
    return 'Symbol: ACME\n"Expiry 2024-02-16, as of 2024-01-05"\n' + "\n".join(tables)


def stacked(**more):
    table = FIRST.assign(Type=FIRST["kind"].str.title(), Last="N/A", Time="N/A", IV="15.2%", Change="unch", **more)
    table.loc[table.index[::3], "Time"] = "01/03/24"
    footer = '"Downloaded from Vendor.com as of 01-06-2024 08:41am CST"\n'
    return table.drop(columns=["expiry", "kind"]).to_csv(index=False) + footer


def pairs_in_json():
    def side(row, kind):
        return {"underlying": "ACME", "bidQty": 7, "bidprice": row[f"bid_{kind}"], "askPrice": row[f"ask_{kind}"]}

    data = [
        {"strikePrice": row["strike"], "expiryDate": f"{row['expiry']:%d-%b-%Y}"}
        | {"CE": side(row, "call"), "PE": side(row, "put")}
        for row in WIDE.to_dict("records")
    ]
    records = {"data": data, "timestamp": "05-Jan-2024 16:00:00", "index": {"last": 100}, "strikePrices": [90, 100]}
    return {"records": records, "filtered": {"data": data[:9], "CE": {"totOI": 5}}}


def maps_in_json(fields=lambda row: {}, **facts):
    content = {"symbol": "ACME", "underlying": {"symbol": "ACME", "bid": 99.9, "ask": 100.1, "last": 100}, **facts}
    for row in QUOTES.itertuples():
        strikes = content.setdefault(f"{row.kind}ExpDateMap", {}).setdefault(f"{row.expiry:%Y-%m-%d}:42", {})
        strikes[str(row.strike)] = [{"bid": row.bid, "ask": row.ask, "deliverables": [{"units": 100}], **fields(row)}]
    return content


def of_a_broker(row):
    """Each quote has the time of its own last change."""
    changed = pd.Timestamp("2024-01-05 21:00", tz="UTC") - pd.Timedelta(hours=row.Index % 30)
    symbol = f"ACME_{row.expiry:%m%d%y}{row.kind[0].upper()}{row.strike}"
    return {"putCall": row.kind.upper(), "symbol": symbol, "quoteTimeInLong": changed.value // 10**6}


def objects_in_json():
    def result(row):
        details = {"contract_type": row.kind, "expiration_date": str(row.expiry.date()), "strike_price": row.strike}
        quote = {"bid": row.bid, "ask": row.ask, "last_updated": pd.Timestamp("2024-01-05 21:00").value}
        return {"day": {"close": 7}, "details": details, "last_quote": quote, "underlying_asset": {"ticker": "ACME"}}

    return {"results": list(map(result, QUOTES.itertuples())), "status": "OK"}


def with_stray_trades(**columns):
    days = np.where(np.arange(len(QUOTES)) < 3, "01-08-2024", "01-05-2024")
    return QUOTES.assign(expiry=QUOTES["expiry"].dt.strftime("%m-%d-%Y"), **{"Last Trade Date": days}, **columns)


def symbols(spelling):
    names = [spelling.format(e=row.expiry, k=row.strike, c=row.kind[0].upper()) for row in QUOTES.itertuples()]
    return pd.DataFrame({"name": names, "date": DATE, "bid": QUOTES["bid"], "ask": QUOTES["ask"]})


ONE_EXPIRY = WIDE[WIDE["expiry"] == "2024-02-16"]
KINDS = {
    "either side of the strike": ("option-chain-ED-ACME-16-Feb-2024.csv", either_side(ONE_EXPIRY), {"date": DATE}),
    "puts on the left": ("ACME_2024-01-05_2024-02-16.csv", either_side(ONE_EXPIRY, "put", "call"), {}),
    "with decimal commas": ("ACME.csv", either_side(ONE_EXPIRY, separator=";"), {"date": DATE, "expiry": "2024-02-16"}),
    "a block per expiry": ("download.csv", blocks_by_expiry(), {}),
    "a block per kind": ("download.csv", blocks_by_kind(), {}),
    "all in the name and the footer": ("acme-options-exp-2024-02-16-show-all-stacked-01-06-2024.csv", stacked(), {}),
    "a column that is not needed": ("ACME exp 20240216.csv", stacked(underlying_index="SYN.X", spot="n/a?"), {}),
    "pairs in JSON": ("reply.json", pairs_in_json(), {}),
    "maps in JSON": ("reply.json", maps_in_json(quoteDate="2024-01-05"), {}),
    "a broker's maps": ("reply.json", maps_in_json(of_a_broker), {}),
    "objects in JSON": ("reply.json", objects_in_json(), {}),
    "columns in JSON": ("ACME.json", QUOTES.assign(date=str(DATE)).to_json(date_format="iso"), {}),
    "an effective date": ("ACME.csv", with_stray_trades(**{"Effective Date": "01-05-2024"}), {}),
    "a date under any header": ("ACME.csv", with_stray_trades(run_date="01-05-2024"), {}),
    "the date in the name": ("ACME_20240105.csv", QUOTES, {}),
    "a weekend's stamp": ("x.csv", as_cboe(QUOTES, "January 6, 2024 at 1:00 PM EST"), {}),
    "days, and no expiry": (
        "ACME.csv",
        QUOTES.assign(date=DATE, dte=(QUOTES["expiry"] - pd.Timestamp(DATE)).dt.days).drop(columns="expiry"),
        {},
    ),
    "symbols with bars": ("x.csv", symbols("ACME|{e:%Y%m%d}|{k:.2f}W{c}"), {}),
    "symbols with spaces": ("x.csv", symbols("ACME US {e:%m/%d/%y} {c}{k} Equity"), {}),
    "headers of the user's": (
        "ACME.csv",
        QUOTES.set_axis(["T", "X", "CorP", "B", "A"], axis=1).assign(On=DATE),
        {"column": ["expiry=T", "strike=X", "type=CorP", "bid=B", "ask=5", "date=on"]},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_the_same_chain(kind):
    name, content, given = KINDS[kind]
    (chain,) = gvcal.read_chains(write(content, name), **given)
    assert (chain.asset, chain.date, chain.time, chain.warnings) == ("ACME", DATE, None, ())
    assert rows(chain.quotes) in (rows(QUOTES), rows(FIRST))


def test_the_source_of_each_fact_is_said():
    name, content, _ = KINDS["all in the name and the footer"]
    (note, *_) = gvcal.read_chains(write(content, name))[0].notes
    assert "asset from the file's name" in note and "expiry from the file's name" in note
    assert "date from the line 'Downloaded from" in note


def test_a_few_late_trades_do_not_move_the_date():
    (chain,) = gvcal.read_chains(write(with_stray_trades()))
    assert chain.date == DATE and "3 last trades are later" in chain.warnings[0]


def test_a_holiday_means_the_session_before_on_the_assets_own_exchange():
    def day(asset, **given):
        table = QUOTES.assign(date="2024-01-15", ticker=asset)  # a holiday in New York only
        return gvcal.read_chains(write(table), **given)[0].date.day

    assert [day(asset) for asset in ("SPX", "ACME", "NIFTY", "BP.L", "BTC")] == [12, 12, 15, 15, 15]
    assert day("ACME", date="2024-01-15") == 15


@pytest.mark.parametrize(
    ("content", "found", "lacking"),
    [
        (QUOTES.rename(columns={"bid": "B", "ask": "A"}), "strike in 'strike'", "no bid and ask"),
        (QUOTES.rename(columns={"strike": "X"}), "bid in 'bid'", "no strike"),
        (QUOTES.rename(columns={"kind": "CorP"}), "bid in 'bid'", "no type"),
        (QUOTES.drop(columns="expiry"), "strike in 'strike'", "no expiry"),
        ("a,b,c\n1,2,3\n4,5,6\n", "no role", "no bid and ask"),
        (
            {"calls": [{"k": 90, "quote": {"b": 1, "a": 2}}, {"k": 95, "quote": {"b": 1, "a": 2}}]},
            "strike in 'k'",
            "no bid and ask",
        ),
    ],
)
def test_a_refusal_names_the_roles_found_and_lacking(cli, content, found, lacking):
    said = " ".join(cli("implied --date 2024-01-05", write(content), code=65).stderr.split())
    assert found in said and lacking in said and "--column" in said and "close" not in said


def test_columns_are_named_on_the_command_line_and_at_market(cli):
    write(QUOTES.rename(columns={"bid": "B", "ask": "A"}), "ACME_2024-01-05.csv")
    named = "--column bid=B --column ask=A"
    (chain,) = cli.json("implied ACME_2024-01-05.csv --expiry 2024-02-16 --rate 0.04", named)["chains"]
    (expiry,) = chain["expiries"]
    command = "price --contract variance --basket ACME --maturity 2024-02-16 --rate 0.04 --chains ACME_2024-01-05.csv"
    assert cli.json(command, named)["quotes"][0]["fair_strike"] == pytest.approx(expiry["fair_strike"], rel=1e-3)
    assert "unknown role 'bit'" in cli("implied ACME_2024-01-05.csv --column bit=B", code=2).stderr
    assert "unknown column 'Z'" in cli("implied ACME_2024-01-05.csv --column bid=Z", code=2).stderr


def in_coin(quotes):
    level = forward((quotes["expiry"] - pd.Timestamp(DATE)).dt.days)
    growth = np.exp(RATE * (quotes["expiry"] - pd.Timestamp(DATE)).dt.days / 365)
    names = [f"BTC-{row.expiry:%d%b%y}-{round(500 * row.strike)}-{row.kind[0]}".upper() for row in quotes.itertuples()]
    sides = {f"best_{side}_price": quotes[side] * growth / level for side in ("bid", "ask")}
    return pd.DataFrame({"instrument_name": names, "timestamp": 1704441600000, "index_price": 500 * SPOT, **sides})


def test_premiums_in_coin_are_converted_and_those_in_currency_are_not():
    expected = volatilities(QUOTES, date=DATE, rate=RATE)
    table = in_coin(QUOTES)
    future = pd.DataFrame({"instrument_name": ["BTC-PERPETUAL"], "timestamp": 1704441600000, "best_bid_price": 5e4})
    assert volatilities(pd.concat([table, future])) == pytest.approx(expected, abs=1e-4)
    in_dollars = table.assign(best_bid_price=500 * QUOTES["bid"], best_ask_price=500 * QUOTES["ask"])
    assert volatilities(in_dollars, rate=RATE) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bid": QUOTES["bid"] * 100, "ask": QUOTES["ask"] * 100}, "different units"),
        ({"bid": QUOTES["bid"] / 100, "ask": QUOTES["ask"] / 100}, r"falls by 0\.0099.*in coin"),
        ({"strike": QUOTES["strike"] * 1000}, "thousandths"),
        ({"kind": QUOTES["kind"].map({"call": "put", "put": "call"})}, "rises by 0.99.*swapped"),
    ],
)
@pytest.mark.parametrize("rate", [None, RATE])
def test_an_absurd_parity_is_refused(change, cause, rate):
    with pytest.raises(gvcal.DataError, match=f"absurd rate and forward.*{cause}"):
        volatilities(QUOTES.assign(**change), date=DATE, rate=rate)


@pytest.mark.parametrize("thousandths", [1, 1000])
def test_roots_of_ranges_of_strikes_make_one_chain(thousandths):
    old = QUOTES.assign(expiry=QUOTES["expiry"] - pd.Timedelta(weeks=52 * 19, days=-1))  # the Saturday after
    table = pd.DataFrame(
        {"date": DATE - datetime.timedelta(weeks=52 * 19), "exdate": old["expiry"], "cp_flag": old["kind"]}
        | {"strike_price": (old["strike"] * thousandths).round(2), "best_bid": old["bid"], "best_offer": old["ask"]}
        | {"root": pd.cut(old["strike"], [0, 90, 105, 999], labels=["AQA", "AQB", "AQC"])}
    )
    assert volatilities(table, rate=RATE) == pytest.approx(volatilities(QUOTES, date=DATE, rate=RATE), rel=1e-9)


def test_losing_most_live_quotes_is_a_warning():
    def warnings(*roots):
        table = pd.concat(QUOTES.assign(symbol=occ_symbols(QUOTES, root)) for root in roots)
        return gvcal.implied_strikes(write(table), date=DATE, rate=RATE).warnings

    assert not any("Cleaning" in warning for warning in warnings("SPX", "SPXW"))
    assert "Cleaning removed 67% of the live quotes" in warnings("SPX", "SPXW", "SPXQ")[0]


def test_an_unknown_asset_is_american_where_it_has_bids_and_asks():
    def style(table, name):
        return gvcal.read_chains(write(table, name), date=DATE)[0].style

    lone = QUOTES.assign(price=QUOTES["ask"]).drop(columns=["bid", "ask"])
    names = ("UAL.csv", "my_spx_chain.csv", "NIFTY.csv", "ETH.csv")
    assert [style(QUOTES, name) for name in names] == ["american", "european", "european", "european"]
    assert style(lone, "UAL.csv") is None
    assert style(QUOTES.assign(symbol=occ_symbols(QUOTES, "BTC")), "fund.csv") == "american"


def flat_chain(stamp, years, volatility=0.2):
    """Of 2024-03-05, `years` before its close."""
    strike = np.arange(90, 110.1, 0.25)
    outside = 100 * black(np.log(strike / 100), volatility**2 * years)
    prices = {"C": outside + np.maximum(100 - strike, 0), "P": outside + np.maximum(strike - 100, 0)}
    columns = {"quote_datetime": stamp, "ticker": "SPX", "expiry": "2024-03-05", "strike": strike}
    return pd.concat(pd.DataFrame(columns | {"type": kind, "bid": own, "ask": own}) for kind, own in prices.items())


@pytest.mark.parametrize(
    ("stamp", "hours"),
    [
        ("2024-03-04 10:00:00", 30),
        ("2024-03-04T15:00:00Z", 30),
        ("2024-03-04 16:00:00+01:00", 30),
        ("2024-03-04 09:00 CST", 30),
        (1709564400, 30),
        ("2024-03-04 19:00:00", 24),
        ("2024-03-05 02:00:00", 24),
        ("2024-03-04", 24),
    ],
)
def test_time_runs_from_the_quotes(stamp, hours):
    assert volatilities(flat_chain(stamp, hours / 24 / 365), rate=0) == pytest.approx([0.2], abs=1e-4)


def test_snapshots_hours_apart_are_two_chains_and_minutes_apart_one():
    morning, noon = flat_chain("2024-03-04 10:00", 30 / 8760), flat_chain("2024-03-04 13:00", 27 / 8760, 0.3)
    morning["quote_datetime"] = np.where(morning["type"] == "C", "2024-03-04 09:57", "2024-03-04 10:00")
    both = pd.concat([morning, noon])
    chains = gvcal.read_chains(write(both))
    assert [(str(chain.time), len(chain.quotes)) for chain in chains] == [("10:00:00", 162), ("13:00:00", 162)]
    assert len(gvcal.read_chains(write(morning, "a.csv"), write(noon, "b.csv"))) == 2
    assert volatilities(both, rate=0) == pytest.approx([0.3], abs=1e-4)
    assert volatilities(both, rate=0, date="2024-03-04 10:00") == pytest.approx([0.2], abs=1e-4)
    undated = morning.drop(columns="quote_datetime")
    assert volatilities(undated, rate=0, date="2024-03-04 10:00") == pytest.approx([0.2], abs=1e-4)

    file = DatabaseFile(Path("data"))
    save_chain(file, chains[0])
    assert latest_chain(file, "SPX").days_to_close == 0.25


def test_strikes_far_apart_give_the_flat_volatility_and_cboes_sum_more():
    strike = np.arange(50.0, 151, 5)
    table = pd.DataFrame({"date": "2018-07-02", "expiry": "2018-09-30", "strike": strike})
    for kind in ("call", "put"):
        table[kind] = gvcal.option_prices(flat(0.2), strike, 90 / 365, kind=kind, spot=100, rate=0.05)
    implied = gvcal.implied_strikes(write(table), "2018-09-30", rate=0.05)
    for found in (*implied.expiries, *implied.strikes):
        assert (found.volatility, found.cboe_volatility) == pytest.approx((0.2, 0.2043), abs=1e-4)


def smiles():
    return gvcal.implied_strikes(write(quotes_of(days=(42, 105), strikes=31)), date=DATE, rate=RATE)


@pytest.mark.parametrize("shape", ["rows", "percents", "forwards", "expiries across", "strikes across"])
def test_a_table_of_implied_volatilities(shape):
    priced = smiles()
    table = pd.concat(
        pd.DataFrame({"expiry": one.expiry, "strike": one.strike, "iv": one.volatility, "forward": one.forward})
        for one in priced.smiles
    )
    market = {"date": DATE, "rate": RATE} | ({} if shape == "forwards" else {"spot": SPOT, "dividend_yield": 0.01})
    grid = 100 * table.pivot(index="strike", columns="expiry", values="iv")
    content = {
        "rows": table.drop(columns="forward"),
        "percents": table.drop(columns="forward").assign(iv=[f"{value:.5%}" for value in table["iv"]]),
        "forwards": table,
        "expiries across": grid.to_csv(),
        "strikes across": grid.T.rename_axis(None).to_csv(),
    }[shape]
    expected = [expiry.volatility for expiry in priced.expiries]
    assert volatilities(content, **market) == pytest.approx(expected, abs=1e-5)


def test_a_grid_of_prices_is_not_taken_for_volatilities():
    grid = QUOTES[QUOTES["kind"] == "call"].pivot(index="strike", columns="expiry", values="ask")
    with pytest.raises(gvcal.DataError, match="not implied volatilities"):
        volatilities(grid.to_csv(), date=DATE, spot=SPOT)


def test_real_vendors_files_give_the_reference_strikes(reference, cli):
    for row in pd.read_csv(reference / "reference/vendor_strikes.csv", keep_default_na=False).itertuples():
        (chain,) = cli.json("implied", reference / "data/vendors" / row.file, *shlex.split(row.options))["chains"]
        (found,) = [expiry for expiry in chain["expiries"] if expiry["expiry"] == row.expiry]
        assert 100 * found["volatility"] == pytest.approx(row.volatility, abs=row.tolerance), row.file
