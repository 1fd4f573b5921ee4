"""`implied`, `fit-options` and `price` on chains, as a user runs them."""

import datetime
import io
from pathlib import Path

import pandas as pd
import pytest

import gvcal
from gvcal.store.chains import save_chain
from gvcal.store.connection import DatabaseFile
from gvcal.workflow.implied import implied_strikes
from tests.support.chains import DATE, HESTON, as_cboe, as_yfinance, chain_of, flat, quotes_of

TRUE = {years: HESTON.mean_variance(years).item() for years in (0.25, 1.0)}


@pytest.fixture
def chain_file():
    Path("chain.csv").write_text(as_cboe(quotes_of()))
    return "chain.csv"


def fits_the_screen(text):
    return len(text.splitlines()) <= 100 and max(map(len, text.splitlines())) <= 80


def test_implied_in_every_format(cli, chain_file):
    command = f"implied {chain_file} --rate 0.04 --maturity 3m,1y --maturity 2024-02-16,5y"
    (chain,) = cli.json(command)["chains"]
    assert (chain["asset"], chain["date"], chain["spot"]) == ("ACME", "2024-01-05", 100)
    quarter, year, dated, beyond = chain["strikes"]
    assert [quarter["fair_strike"], year["volatility"] ** 2] == pytest.approx(list(TRUE.values()), rel=0.02)
    assert dated["maturity_years"] == 42 / 365 and dated["fair_strike"] == pytest.approx(
        chain["expiries"][1]["fair_strike"]
    )
    assert beyond["fair_strike"] is None and "No strike at 5y" in chain["warnings"][0]
    assert {"expiry", "years", "forward", "quotes", "fair_strike", "volatility"} <= set(chain["expiries"][0])

    text = cli(command).stdout
    assert f"{quarter['volatility']:.2%}" in text and "in the money" in text and fits_the_screen(text)
    printed = cli(command, "--format csv")
    table = pd.read_csv(io.StringIO(printed.stdout))
    assert table["volatility"][0] == pytest.approx(quarter["volatility"]) and table["expiry"].count() == 5
    assert "No strike at 5y" in printed.stderr
    cli(command, "--output page.html")
    assert Path("page.html").read_text(encoding="utf-8").count("<img") == 2


def test_the_library_takes_a_file_a_chain_or_yfinances_frames(chain_file):
    sources = (chain_file, chain_of(), as_yfinance(quotes_of()))
    results = [implied_strikes(source, [0.25, datetime.date(2024, 2, 16)], rate=0.04) for source in sources]
    assert results[0].strikes == results[1].strikes == results[2].strikes
    assert results[0].to_frame().loc["2024-02-16", "volatility"] == pytest.approx(results[0].strikes[1].volatility)
    assert results[0]._repr_html_().count("<table>") == 2 and "2024-02-16" in str(results[0])
    with pytest.raises(gvcal.UsageError, match="not after the quotes"):
        implied_strikes(chain_file, "2024-01-05")
    with pytest.raises(gvcal.UsageError, match="fraction per year"):
        implied_strikes(chain_file, rate=4)


@pytest.mark.parametrize("command", ["implied", "fit-options"])
def test_a_dead_chain_is_refused_and_nothing_is_stored(cli, command):
    as_yfinance(quotes_of().assign(bid=0.0, ask=0.0)).to_csv("night.csv")
    assert "market hours" in cli(command, "night.csv", code=65).stderr
    assert "holds no option chain" in cli("implied", code=65).stderr


def test_stored_chains_are_read_by_basket_and_date(cli):
    file, earlier = DatabaseFile(Path("data")), DATE - datetime.timedelta(1)
    for asset, date in (("A", earlier), ("A", DATE), ("B", DATE)):
        save_chain(file, chain_of(asset=asset, date=date))

    def found(flags, **expected):
        return [(chain["asset"], chain["date"]) for chain in cli.json("implied", flags, **expected)["chains"]]

    assert found("") == [("A", str(DATE)), ("B", str(DATE))]
    assert found(f"--basket a --date {earlier}") == [("A", str(earlier))]
    assert found("--basket B,C", code=65) == [("B", str(DATE))]
    assert "Pass --date 2024-01-05" in cli(f"implied --basket B --date {earlier}", code=65).stderr
    (fit,) = cli.json("fit-options --basket B --model black-scholes")["fits"]
    assert (fit["basket"], fit["date"]) == (["B"], str(DATE))


def test_price_gives_the_strikes_of_implied(cli, chain_file):
    cli("fit-options", chain_file, "--rate 0.04")
    (chain,) = cli.json("implied --basket ACME --rate 0.04 --maturity 3m,1y")["chains"]
    quotes = cli.json("price --basket ACME --contract variance --maturity 3m,1y --sampling continuous")["quotes"]
    assert [quote["fair_strike"] for quote in quotes] == pytest.approx([one["fair_strike"] for one in chain["strikes"]])


def test_the_markets_strike_stands_beside_a_real_world_one_of_its_date(cli, closes):
    closes[["A"]].set_axis(pd.bdate_range(end=DATE, periods=len(closes), name="Date")).to_csv("closes.csv")
    cli("fit --prices closes.csv --basket A --model bns --method dynamic")
    command = "price --basket A --contract variance --maturity 3m,2y --no-quantiles --model bns"
    file, quotes = DatabaseFile(Path("data")), quotes_of(flat(0.5))

    save_chain(file, chain_of(quotes, asset="A", date=DATE - datetime.timedelta(1)))
    assert cli.json(command)["quotes"][0]["market_strike"] is None

    save_chain(file, chain_of(quotes, asset="A"))
    near, far = cli.json(command)["quotes"]
    assert near["measure"] == "real-world" and near["market_strike"] == pytest.approx(0.25, rel=5e-3)
    assert near["variance_risk_premium"] == pytest.approx(near["market_strike"] - near["fair_strike"])
    assert far["market_strike"] is None and any("do not reach" in note for note in far["notes"])
    for text in (cli(command).stdout, cli("report --format html").stdout):
        assert "50.0" in text and "variance risk premium" in " ".join(text.split())


def reference_rows(reference):
    return pd.read_csv(reference / "reference/chain_strikes.csv").dropna(subset=["vol_1m", "vol_3m"], how="all")


def test_real_chains_give_the_reference_strikes_and_the_vix(reference):
    for row in reference_rows(reference).itertuples():
        implied = implied_strikes(reference / "data/chains" / row.file, ["1m", "3m", "1y"], rate=row.rate)
        assert str(implied.date) == row.date and (implied.asset == row.asset or row.file.startswith("vixpaper"))
        for strike, expected in zip(implied.strikes, (row.vol_1m, row.vol_3m, row.vol_1y), strict=True):
            if pd.isna(expected):
                assert strike.volatility is None
            else:  # the reference is Cboe's sum
                assert strike.cboe_volatility == pytest.approx(expected / 100, abs=5e-4)
                assert strike.volatility == pytest.approx(expected / 100, abs=0.01, rel=0.03)
        if not pd.isna(row.vix):
            assert 100 * implied.fair_strike(30 / 365) ** 0.5 == pytest.approx(row.vix, abs=0.75)


def test_bates_on_a_real_chain_with_contracts_from_before_a_split(reference, cli):
    printed = cli("fit-options", reference / "data/chains/yf_NVDA_2025-12-05.csv", "--model bates")
    assert len(printed.output.splitlines()) <= 100
    variance, volatility = (
        cli.json("price --basket NVDA --maturity 1m --no-quantiles --contract", contract)["quotes"][0]["fair_strike"]
        for contract in ("variance", "volatility")
    )
    assert variance**0.5 == pytest.approx(0.414, abs=1e-3)
    assert volatility == pytest.approx(0.375, abs=0.015)  # the at-the-money volatility
