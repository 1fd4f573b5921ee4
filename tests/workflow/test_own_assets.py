"""A swap's value follows from its terms and its own assets. No other swap, asset or earlier command bears on it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gvcal
from tests.workflow.test_choice import lead

SWAP = """
[[swap]]
name = "{name}"
contract = "{contract}"
basket = {basket}
start_date = 2022-05-02
maturity = "1y"
strike = "16%"
vega_notional = 100000
"""
OWN = SWAP.format(name="own", contract="variance", basket=["A"])
OTHER = SWAP.format(name="other", contract="trace", basket=["A", "B", "C"])
VARIANCE = "price --contract variance --maturity 3m --no-quantiles --basket"


def own_mark(cli, configuration, before=None, code=0):
    shutil.rmtree("data", ignore_errors=True)
    Path("gvcal.toml").write_text(f'prices = "closes.csv"\n{configuration}')
    if before:
        cli(before)
    mark = cli.json("mark", code=code)["marks"][0]
    return mark["value"], mark["date"], mark["stale"]


def test_a_mark_is_the_same_whatever_else_is_in_the_book_the_folder_or_the_file(cli, closes, closes_file):
    alone = own_mark(cli, OWN)
    assert alone[1:] == ("2022-07-18", False)
    assert own_mark(cli, OWN + OTHER) == alone
    assert own_mark(cli, OWN + OTHER, before="run") == alone
    assert own_mark(cli, OWN, before="fit --basket A,B,C") == alone
    assert own_mark(cli, OWN, before="fit --basket A --model bns --method dynamic --no-shrinkage --start 1y") == alone

    closes.assign(B=closes["B"].iloc[30:-40]).to_csv(closes_file)
    assert own_mark(cli, f'basket = ["A", "B", "C"]\n{OWN}') == alone
    assert own_mark(cli, f'basket = ["A", "B", "C"]\n{OWN}', before="run") == alone
    assert own_mark(cli, OWN + OTHER, code=65) == alone


def test_a_span_counts_back_from_the_swaps_own_last_close(cli, closes, closes_file):
    closes.assign(A=closes["A"].iloc[:-2]).to_csv(closes_file)
    among_others = own_mark(cli, f'start = "1y"\n{OWN}')
    closes[["A"]].iloc[:-2].to_csv(closes_file)
    assert own_mark(cli, f'start = "1y"\n{OWN}') == among_others


def test_a_mark_without_a_configuration_takes_nothing_from_a_stored_fit(cli, closes_file):
    swap = {"name": "a", "contract": "variance", "basket": ["A"], "start_date": "2022-05-02", "maturity": "1y"}
    swaps = [swap | {"strike": "16%", "notional": 1}]
    cli("fit --model bns --method dynamic --prices", closes_file)
    before = gvcal.mark(swaps).total
    cli("fit --model bns --method dynamic --basket A --no-shrinkage --prices", closes_file)
    assert gvcal.mark(swaps).total == before


def test_a_mark_says_when_its_only_closes_are_those_of_stored_fits(cli, closes_file):
    alone = own_mark(cli, OWN, before="fit --basket A,B,C")
    Path("gvcal.toml").write_text(OWN)
    assert "closes are those of the fits stored in" in cli("mark").stderr
    assert cli.json("mark")["marks"][0]["value"] == alone[0]


def test_what_a_stored_fit_supplies_is_noted_and_gives_what_typing_it_gives(cli, closes_file):
    typed = lead(cli, VARIANCE, "B --start 2021-03-01 --no-shrinkage --prices", closes_file)
    cli("fit --model bns --method dynamic --start 2021-03-01 --no-shrinkage --prices", closes_file)
    supplied = lead(cli, VARIANCE, "B")
    assert supplied["fair_strike"] == typed["fair_strike"] == lead(cli, VARIANCE, "B --fit 1")["fair_strike"]
    for words in ("start = 2021-03-01", "shrinkage = False", "closes are those stored with fit 1"):
        assert words in " ".join(supplied["notes"])
    assert lead(cli, VARIANCE, "B --prices", closes_file)["fair_strike"] != typed["fair_strike"]


def test_a_fit_of_an_older_gvcal_prices_only_by_its_number(cli, closes):
    fit = gvcal.fit(closes[["A"]], "bns", "dynamic")
    doubled = fit.params | {"initial_variance": 2 * np.array(fit.params["initial_variance"])}
    params = {name: np.asarray(value).tolist() for name, value in doubled.items()}
    gvcal.Store("data").add(replace(fit, params=params, versions={"gvcal": "0.2.0"}))
    default, named = lead(cli, VARIANCE, "A"), lead(cli, VARIANCE, "A --fit 1")
    assert default["fair_strike"] == gvcal.price(fit, "variance", "3m").fair_strike
    assert default["fit"] is None and "only under --fit 1" in " ".join(default["notes"])
    assert named["fair_strike"] > 1.2 * default["fair_strike"]


@pytest.mark.parametrize(("date", "leads"), [("2022-07-18", "dynamic"), ("2022-07-19", "options")])
def test_a_fit_to_options_leads_a_price_where_it_is_newer_and_never_a_mark(cli, closes_file, date, leads):
    alone = own_mark(cli, OWN)
    of_options = replace(
        gvcal.fit(gvcal.read_prices(closes_file)[["A"]], "heston", "dynamic"),
        method="options",
        date=date,
        closes=None,
        prices=None,
    )
    series = of_options.series.assign(strike=100.0, kind="call")
    gvcal.Store("data").add(replace(of_options, series=series))
    assert lead(cli, VARIANCE, "A")["method"] == leads
    assert cli.json("mark")["marks"][0]["value"] == alone[0]
