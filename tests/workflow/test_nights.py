"""Whole nights: `run` with a book, an index and chains, from the stand-in through real yfinance."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gvcal.market.period import today
from tests.support.markets import made_up_closes
from tests.support.yahoo import made_up_chain, said

DATES = pd.bdate_range(end=today() - pd.Timedelta(days=2), periods=401, name="Date")
CLOSES = made_up_closes(["AAA", "BBB", "CCC"]).set_axis(DATES)
SWAP = """
[[swap]]
name = "{}"
contract = "variance"
basket = ["{}"]
start_date = {:%Y-%m-%d}
maturity = "{}"
strike = "20%"
notional = {}
"""
SWAPS = [
    ("settles", "AAA", DATES[-12], "10d", 1e6),
    ("runs", "BBB", DATES[-30], "6m", 1e6),
    ("sold", "CCC", DATES[-30], "1y", -1e6),
]
BOOK = "".join(SWAP.format(*swap) for swap in SWAPS)


@pytest.fixture
def served(yahoo, monkeypatch):
    yahoo.closes.update(CLOSES.items())
    return yahoo.serve_this_process(monkeypatch)


def test_a_book_is_fetched_fitted_and_marked_night_after_night(served, cli):
    Path("gvcal.toml").write_text(BOOK)
    nights = []
    for date in DATES[-3:]:
        served.closes.update(CLOSES[:date].items())
        nights.append(cli.json("run")["marks"])
    (before, _, _), (settled, running, _), (still, later, sold) = nights
    leg = 252 * np.mean(np.diff(np.log(CLOSES["AAA"][-12:-1])) ** 2)
    assert (before["settled"], settled["settled"], still["change"]) == (False, True, 0)
    assert settled["value"] == still["value"] == pytest.approx(1e6 * (leg - 0.04), rel=1e-9)
    assert later["change"] == pytest.approx(later["value"] - running["value"])

    deal = f"price --model bns --basket CCC --maturity 1y --strike 20% --notional -1e6 --start-date {DATES[-30]:%F}"
    (quote,) = cli.json(deal)["quotes"]
    assert (quote["value"], quote["fit"], quote["warnings"]) == (sold["value"], sold["fit"], []) and sold["fit"]
    assert cli("run").stdout.startswith(f"The book on {DATES[-1]:%F}")
    for page in (Path("data/report.html").read_text(), cli("report --format html").stdout):
        assert page.index("The book on") < page.index('figure-book-values">') < page.index("Fair strikes")


def test_a_swap_whose_fetch_fails_is_stale_and_stops_no_other(served, cli):
    Path("gvcal.toml").write_text(BOOK)
    served.closes.update(CLOSES[:-1].items())
    cli("run")
    served.closes.update(CLOSES.items())
    served.faults["BBB"] = "500 html"
    _, stale, sold = cli.json("run", code=75)["marks"]
    assert (stale["stale"], stale["date"]) == (True, f"{DATES[-2]:%F}")
    assert (sold["stale"], sold["date"]) == (False, f"{DATES[-1]:%F}")
    assert "runs (stale)" in Path("data/report.html").read_text()


def test_run_fetches_an_index_and_chains_and_shows_the_markets_strike(served, cli):
    served.closes["^VIX"], served.chains["AAA"] = CLOSES["CCC"] / 5, made_up_chain(DATES[-1])
    Path("gvcal.toml").write_text('basket = "AAA"\nstart = "4y"\nmarket = "^VIX"\noptions = true\nmodel = "bns"')
    found = cli.json("run")
    assert len(found["fits"][1]["details"]["inputs"]) == 1
    assert [quote["market_strike"] for quote in found["quotes"][:2]] == pytest.approx([0.09, 0.09], rel=0.03)
    assert "market" in cli("run").stdout.splitlines()[2]
    assert cli.json("price")["quotes"][0]["fit"] == found["fits"][1]["id"]
    assert cli.json("implied --basket aaa")["chains"][0]["strikes"][0]["volatility"] == pytest.approx(0.3, rel=0.02)


def test_each_command_gets_the_basis_that_it_asks_for(served, cli):
    served.adjusted["AAA"] = CLOSES["AAA"] * np.where(np.arange(401) < 390, 0.9, 1)
    cli("fetch AAA --start 4y")
    for flag in ("", "--adjusted"):
        cli("fit --model bns --method dynamic", flag)
    raw, adjusted = (cli.json("price --model bns", flag)["quotes"][0] for flag in ("--no-adjusted", "--adjusted"))
    assert (raw["fit"], adjusted["fit"]) == (1, 2) and adjusted["fair_strike"] > raw["fair_strike"]
    assert cli.json("price --model bns")["quotes"][0]["fit"] == 1


def test_a_later_fetch_moves_the_quote_on(served, cli):
    served.closes.update(CLOSES[:-1].items())
    cli("run --basket AAA --start 4y")
    served.closes.update(CLOSES.items())
    assert "Stored in" in said(cli("fetch AAA --start 4y"))
    (quote,) = cli.json("price --model bns")["quotes"]
    assert (quote["date"], quote["fit"]) == (f"{DATES[-1]:%F}", None)
