"""What the command does, from Python."""

import datetime
import inspect
import typing
from dataclasses import fields
from pathlib import Path

import matplotlib.figure
import pandas as pd
import pytest

import gvcal
from gvcal.calibration.settings import Settings
from gvcal.config import KEYS
from gvcal.evaluation.plan import Plan
from gvcal.parallel import Workers
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.terms import Terms
from gvcal.readers.tables.form import FileForm
from gvcal.workflow.request import Request
from tests.support.bars import made_up_bars, report_dates


@pytest.fixture(scope="module")
def fit(closes):
    return gvcal.fit(closes, "bns", "dynamic")


def test_run_report_and_describe_do_what_the_commands_do(cli, closes, closes_file):
    run = gvcal.run(closes, data_dir="library", window=20)
    assert str(run) == cli("run --window 20 --prices", closes_file).stdout
    assert run.page.read_text() == Path("data/report.html").read_text()
    assert gvcal.report(data_dir="library", format="markdown") == cli("report --format markdown").stdout
    frame = gvcal.describe(closes_file)
    assert frame["volatility"].tolist() == [
        row["volatility"] for row in cli.json("describe --prices", closes_file)["assets"]
    ]


def test_results_show_as_tables_and_figures(closes, fit):
    quotes = gvcal.term_structure(fit, "trace", ["20d", datetime.date(2023, 1, 20)], quantiles=True)
    backtest = gvcal.backtest(closes, "trace", forecasts=["bns", "ewma"])
    assert isinstance(quotes, list) and list(quotes.to_frame().index) == ["20d", "2023-01-20"]
    for result in (fit, quotes[0], quotes, backtest):
        assert "<table>" in result._repr_html_()
        assert isinstance(gvcal.plot(result), matplotlib.figure.Figure)
    drawn = gvcal.plot(quotes).axes[0].lines[0].get_ydata()
    assert list(drawn) == [quote.volatility_per_asset for quote in quotes]
    with pytest.raises(gvcal.UsageError, match="plot takes"):
        gvcal.plot(closes)


def test_figures_and_a_fragment_for_a_thesis(cli, closes_file):
    cli("fit --model bns --method dynamic --basket A --prices", closes_file)
    cli("report --fragment --figures figures --output tables.tex")
    latex = Path("tables.tex").read_text()
    assert r"\documentclass" not in latex and latex.count(r"\caption{") == latex.count(r"\label{") > 4
    for pdf in Path("figures").glob("*.pdf"):
        assert f"{{figures/{pdf.name}}}" in latex
        assert pdf.read_bytes().startswith(b"%PDF") and pdf.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert latex.count(r"\includegraphics") == len(list(Path("figures").glob("*.pdf"))) == 5
    cli("report --fragment --output tables.html", code=2)


def test_closes_as_a_notebook_holds_them(closes):
    def strike(data):
        return gvcal.price(gvcal.fit(data, "bns", "dynamic"), "variance").fair_strike

    one = closes[["A"]]
    forms = [
        closes["A"],
        one.set_axis(one.index.strftime("%Y-%m-%d")),
        one.reset_index(),
        one.tz_localize("America/New_York"),
        pd.concat({"Close": one, "Adj Close": one / 2}, axis=1),
    ]
    assert {strike(form) for form in forms} == {strike(one)}
    with pytest.raises(gvcal.DataError, match="dates"):
        gvcal.fit(one.reset_index(drop=True))


def test_bars_events_and_an_index_give_one_fit_from_files_or_from_memory(cli):
    prices = made_up_bars(days=400)
    frame = pd.concat(
        {name.title(): table for name, table in (prices.series | {"close": prices.closes}).items()}, axis=1
    )
    events = {"A": report_dates(prices, "A", 10, 8)}
    frame.to_csv("bars.csv")
    prices.market.to_csv("vix.csv")
    Path("events.csv").write_text(
        "Earnings\n\nTICKER;DATE\n" + "".join(f"a;{day:%d %b %Y}\n" for day in events["A"]), "utf-16"
    )
    (stored,) = cli.json("fit --model bns --method dynamic --prices bars.csv --market vix.csv --events events.csv")[
        "fits"
    ]
    fit = gvcal.fit(frame, "bns", "dynamic", market=prices.market, events=events)
    assert stored["metrics"]["rmse"] == pytest.approx(fit.metrics.rmse) and len(fit.details["inputs"]) == 4
    (quote,) = cli.json("price --model bns --basket A --maturity 3m")["quotes"]
    assert quote["fit"] == 1 and f"{events['A'][6]:%Y-%m-%d}" in " ".join(quote["notes"])


def test_a_configuration_reads_the_same_in_another_spelling(closes_file):
    Path("one.toml").write_text('prices = "closes.csv"\nstart = 2021-03-01\nmodel = "bns"\nmethod = "curve"')
    text = '# Mine\r\n\r\nPRICES = "closes.csv"\r\nStart = "1 Mar 2021"\r\nModel = "BNS"\r\nMETHOD = "Curve"'
    Path("two.toml").write_text(text, "utf-16")
    one, two = (gvcal.run(config=name).fits for name in ("one.toml", "two.toml"))
    assert [fit.id for fit in one] == [fit.id for fit in two] == [1]


@pytest.mark.parametrize("basket", [("A", "B"), ["A", "B"], "A,B", [("A", "B")]])
def test_a_flat_list_or_tuple_of_names_is_one_basket(closes, basket):
    run = gvcal.run(closes, basket=basket, model="heston", method="dynamic")
    assert [fit.basket for fit in run.fits] == [("A", "B")]


@pytest.mark.parametrize("stated", ["--basket A --basket B", "--config two.toml"])
def test_baskets_of_one_asset_stay_apart(cli, closes_file, stated):
    Path("two.toml").write_text('basket = [["A"], ["B"]]')
    fits = cli.json("fit --model heston --prices", closes_file, stated)["fits"]
    assert [fit["basket"] for fit in fits] == [["A"], ["B"]]


@pytest.mark.parametrize(("function", "keyword"), [(gvcal.run, "engine"), (gvcal.describe, "jobs")])
def test_a_wrong_value_is_refused_even_where_it_is_not_used(closes, function, keyword):
    with pytest.raises(gvcal.UsageError, match=f"{keyword}.*banana"):
        function(closes, **{keyword: "banana"})


@pytest.mark.parametrize("maturity", [0.5, "6m", datetime.date(2023, 1, 20)])
def test_a_lone_maturity_is_a_list_of_one(closes, maturity):
    fit = gvcal.fit(closes, "heston", "dynamic")
    assert list(gvcal.term_structure(fit, "trace", maturity)) == [gvcal.price(fit, "trace", maturity)]


def test_paths_stand_wherever_closes_do(closes):
    closes.to_csv("all.csv")
    closes[["A", "B"]].to_csv("two.csv")
    closes[["C"]].to_csv("one.csv")
    fit, running = gvcal.fit(closes, "heston", "dynamic"), {"start_date": "2022-05-02", "bootstrap": 0}
    for paths in ("all.csv", Path("all.csv"), ["two.csv", Path("one.csv")]):
        assert gvcal.read_daily(paths).closes.to_numpy().tolist() == closes.to_numpy().tolist()
        assert gvcal.fit(paths, "heston", "dynamic").params == fit.params
        assert gvcal.run(paths, model="heston", method="dynamic").fits[0].params == fit.params
        assert gvcal.price(fit, closes=paths, **running) == gvcal.price(fit, **running)
        assert gvcal.scan(paths, 2).equals(gvcal.scan(closes, 2))
    with pytest.raises(gvcal.GvcalError, match=r"missing\.csv"):
        gvcal.fit("missing.csv")


def test_a_price_from_the_default_fit_warns_that_it_is_a_curve(closes, recwarn):
    gvcal.price(gvcal.fit(closes, "bns", "dynamic"))
    assert not recwarn
    with pytest.warns(UserWarning, match='the paper\'s curve.*"bns", "dynamic"') as caught:
        gvcal.price(gvcal.fit(closes))
    assert caught[0].filename == __file__


def test_the_typed_keywords_are_those_that_are_accepted():
    def names(kind):
        return {field.name for field in fields(kind)}

    accepted = {
        gvcal.fit: names(Settings),
        gvcal.price: names(Terms) - {"contract", "maturity"}
        | names(Request) - {"terms", "prices", "workers"}
        | names(Engine) - {"name", "trusts_transforms"}
        | names(Workers)
        | {"basket", "closes", "quotes", "chains", "column", "at_market"},
        gvcal.read_daily: names(FileForm) - {"own_file"},
        gvcal.backtest: names(Settings) | names(Plan) - {"contract", "maturity", "settings"},
        gvcal.run: {*KEYS, *names(Settings)},
    }
    for function in filter(inspect.isfunction, (getattr(gvcal, name) for name in gvcal.__all__)):
        *_, last = [None, *inspect.signature(function).parameters.values()]
        if last and last.kind is last.VAR_KEYWORD:
            (keywords,) = typing.get_args(last.annotation)
            assert keywords.__optional_keys__ == accepted.pop(function, keywords.__optional_keys__)
    assert not accepted
