"""With default flags, the first number that `price` and `run` print is one to act on."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.market.baskets import PAPER_TICKERS
from gvcal.market.period import today
from tests.support.markets import made_up_closes

VARIANCE = "price --contract variance --basket B --maturity 3m --no-quantiles"


def lead(cli, *arguments):
    (quote,) = (quote for quote in cli.json(*arguments)["quotes"] if quote["recommended"])
    return quote


def words(result):
    return " ".join(result.stdout.split())


def test_curves_never_price_unless_asked_and_then_warn_above_the_number(cli, closes, closes_file):
    cli("fit --prices", closes_file)
    Path(closes_file).unlink()
    quote = lead(cli, VARIANCE)
    assert (quote["model"], quote["method"], quote["sampling"]) == ("bns", "dynamic", "daily")
    assert (
        quote["fair_strike"]
        == gvcal.price(gvcal.fit(closes, "bns", "dynamic"), "variance", "3m", basket="B").fair_strike
    )
    assert "No stored dynamic fit matches" in " ".join(quote["notes"])
    assert "(BNS, dynamic method)" in cli("simulate --days 5").stderr
    for asked in ("--method curve", "--fit 1"):
        text = words(cli(VARIANCE, asked))
        assert text.index("does not determine one asset's variance") < text.index("fair strike")


def test_an_old_quote_names_its_date_unless_that_was_asked_for(cli, closes, closes_file):
    assert "2022-07-18" in lead(cli, VARIANCE, "--prices", closes_file)["warnings"][0]
    assert "2022-07-18" in cli(VARIANCE, "--quiet --prices", closes_file).stderr
    assert lead(cli, VARIANCE, "--end 2022-07-18 --prices", closes_file)["warnings"] == []
    closes.set_axis(pd.bdate_range(end=today(), periods=len(closes), name="Date")).to_csv(closes_file)
    assert lead(cli, VARIANCE, "--prices", closes_file)["warnings"] == []


def test_configurations_that_share_a_folder_keep_their_own_fits(cli, closes_file):
    Path("one.toml").write_text(f'prices = "{closes_file}"\nend = 2022-01-31\n')
    Path("two.toml").write_text(f'prices = "{closes_file}"\nstart = 2021-06-01\nwindow = 20\n')
    cli("run --config one.toml")
    first = lead(cli, "price --config one.toml --maturity 60d")
    cli("run --config two.toml")
    cli("history --prune 1")
    second = lead(cli, "price --config two.toml --maturity 60d")
    assert lead(cli, "price --config one.toml --maturity 60d") == first
    assert (first["fit"], first["date"], second["fit"], second["date"]) == (4, "2022-01-31", 8, "2022-07-18")
    assert {fit["date"] for fit in cli.json("report --config one.toml")["fits"]} == {"2022-01-31"}


@pytest.mark.parametrize(("flags", "settings"), [("--no-shrinkage", {"shrinkage": False}), ("--law ig", {"law": "ig"})])
def test_a_setting_is_never_ignored(cli, closes, closes_file, flags, settings):
    cli("run --prices", closes_file)
    expected = gvcal.price(gvcal.fit(closes, "bns", "dynamic", **settings), "determinant", "60d").fair_strike
    assert lead(cli, "price --maturity 60d", flags)["fair_strike"] == expected
    assert lead(cli, "price --maturity 60d")["fair_strike"] != expected


def test_a_basket_in_any_case_or_order_finds_its_fit(cli, closes_file):
    cli("run --prices", closes_file)
    quote, usual = lead(cli, "price --basket c,a,b"), lead(cli, "price")
    assert (quote["fit"], quote["basket"]) == (4, ["C", "A", "B"])
    assert quote["fair_strike"] == pytest.approx(usual["fair_strike"])
    assert gvcal.price(gvcal.choose_fit("a,b,c")).fair_strike == usual["fair_strike"]


def test_the_users_model_leads_and_a_wide_disagreement_is_said(cli, closes):
    closes = closes.copy()
    closes.iloc[-1] *= 0.7
    closes.to_csv("closes.csv")
    assert lead(cli, VARIANCE, "--prices closes.csv --model bates")["model"] == "bates"
    text = words(cli("price --prices closes.csv --basket B --maturity 20d"))
    assert text.index("BNS, dynamic") < text.index("The models disagree") < text.index("cross-check")


@pytest.mark.parametrize(("model", "assets"), [("markov", "ABC"), ("bns", "ABCDE")])
def test_the_strike_is_that_of_the_leg_that_settles(cli, model, assets):
    made_up_closes(assets, 600).to_csv("closes.csv")
    command = f"price --prices closes.csv --model {model} --maturity 60d --no-quantiles"
    quote, drawn = lead(cli, command), lead(cli, command, "--sampling daily --engine monte-carlo --paths 30000")
    assert quote["fair_strike"] == pytest.approx(drawn["fair_strike"], rel=0.1)


def test_a_running_swap_uses_the_returns_of_its_open_window(cli, closes):
    closes = closes.copy()
    closes.iloc[-9:] *= np.exp(0.04 * np.random.default_rng(0).standard_normal((9, 3)).cumsum(axis=0))
    closes.to_csv("closes.csv")
    command = f"price --prices closes.csv --maturity 20d --start-date {closes.index[-20]:%Y-%m-%d}"
    quote, drawn = lead(cli, command), lead(cli, command, "--engine monte-carlo --paths 20000")
    assert quote["days_elapsed"] == 19
    assert quote["fair_strike"] == pytest.approx(drawn["fair_strike"], rel=0.1)


def test_a_correlations_range_is_as_wide_as_twenty_returns_and_its_own_moves_make_it(cli, closes_file):
    """Fisher's z has the variance 1 / 17 from sampling. Under BNS the correlation itself errs by about 0.2 more."""
    for model, variance in (("heston", 1 / 17), ("bns", 1 / 17 + 0.2**2)):
        quote = lead(
            cli, f"price --contract correlation --basket A,B --maturity 20d --model {model} --prices", closes_file
        )
        width = np.arctanh(quote["quantiles"]["0.95"]) - np.arctanh(quote["quantiles"]["0.05"])
        assert width == pytest.approx(2 * 1.645 * variance**0.5, rel=0.12)


def test_a_crash_fades(cli):
    returns = 0.012 * np.random.default_rng(1).standard_normal(1000)
    returns[-45:] *= 5
    pd.DataFrame({"B": 100 * np.exp(returns.cumsum())}, pd.bdate_range("2016-05-02", periods=1000)).to_csv("closes.csv")
    near, far = (lead(cli, "price --prices closes.csv --no-quantiles --maturity", term) for term in ("20d", "10y"))
    sample = returns.std() * 252**0.5
    assert near["volatility_per_asset"] > 2 * sample
    assert far["volatility_per_asset"] < 1.15 * sample


@pytest.mark.parametrize("deal", ["--contract volatility --strike 22", "--contract variance --strike 0.22"])
def test_wrong_units_are_offered_as_a_percent(cli, closes, deal):
    fair = gvcal.price(gvcal.fit(closes["B"], "bns", "dynamic"), "variance").volatility_per_asset
    (closes["B"] ** (0.23 / fair)).to_csv("closes.csv")
    command = "price --prices closes.csv --end 2022-07-18 --no-quantiles"
    assert "--strike 22%" in " ".join(lead(cli, command, deal)["warnings"])
    assert lead(cli, command, "--contract variance --strike 22%")["strike"] == pytest.approx(0.0484)


def test_start_beside_a_strike_names_start_date(cli, closes_file):
    assert "--start-date 2021-03-01" in " ".join(
        lead(cli, VARIANCE, "--start 2021-03-01 --strike 20% --prices", closes_file)["warnings"]
    )
    assert "--start-date" in cli(VARIANCE, "--start 2022-07-01 --strike 20% --prices", closes_file, code=65).stderr


def test_run_prints_a_screen_with_the_strikes_of_price_first(cli):
    made_up_closes(PAPER_TICKERS).to_csv("closes.csv")
    result = cli("run --prices closes.csv")
    lines = result.output.splitlines()
    assert len(lines) <= 60 and max(map(len, lines)) <= 80
    assert result.stdout.startswith("Fair strikes")
    strike = lead(cli, "price --basket KO,AAPL,TSLA --maturity 60d")["fair_strike"]
    assert float(re.search(r"^60d +(\S+)", result.stdout, re.MULTILINE)[1]) == pytest.approx(strike, rel=1e-3)
    assert words(cli("report")).count("Each window is predicted from the returns before it") == 1


def test_confirming_the_date_or_running_first_changes_no_strike(cli, closes_file):
    Path("my.toml").write_text(f'prices = "{closes_file}"\nbasket = ["A", "B", "C"]')
    before = lead(cli, VARIANCE, "--config my.toml")["fair_strike"]
    cli("run --config my.toml")
    for flags in ("", "--config my.toml", "--end 2022-07-18", "--config my.toml --end 2022-07-18"):
        quote = lead(cli, VARIANCE, flags)
        assert (quote["fair_strike"], quote["fit"]) == (before, 4)
