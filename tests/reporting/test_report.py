import base64
import csv
import io
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import gvcal
from gvcal.calibration.metrics import measure
from gvcal.reporting.findings import what_the_fits_explain

HOSTILE = ["<script>alert(1)</script>", "=1+1", r"$\input{x}_&%|"]


@pytest.fixture
def hostile(cli, closes):
    closes.set_axis(HOSTILE, axis=1).to_csv("closes.csv")
    cli("fit --prices closes.csv --model heston --method curve --method dynamic")


def test_the_page_is_self_contained_and_names_stay_text(cli, hostile):
    page = cli("report --format html").stdout
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert page.index("Fair strikes</h2>") < page.index("<table") < page.index("<img") < page.index("<details")
    drawings = [ElementTree.fromstring(base64.b64decode(code)) for code in re.findall(r"base64,([^\"]*)", page)]
    assert len(drawings) == 6
    assert HOSTILE[2] in "".join(drawings[4].itertext())
    assert cli("report --format html").stdout == page


def test_names_stay_text_in_the_other_formats(cli, hostile):
    latex = cli("report --format latex").stdout
    assert r"\$\textbackslash{}input\{x\}\_\&\%\textbar{}" in latex and r"\input" not in latex
    assert latex.isascii()
    markdown = cli("report --format markdown").stdout
    assert "<script" not in markdown and r"\_&amp;%\|" in markdown
    rows = list(csv.DictReader(io.StringIO(cli("report --format csv").stdout)))
    assert [row["asset"] for row in rows[:3]] == [HOSTILE[0], "'=1+1", HOSTILE[2]]


def test_a_fit_prints_as_its_table(closes):
    fit = gvcal.fit(closes, "bns")
    text = str(fit)
    assert all(
        word in text for word in ("estimate", "std error", "95% interval", "λ", "RMSE", "APE", "AAE", "ARPE", "R²")
    )
    assert " ".join(text.split()).count(fit.verdict) == 1


@pytest.mark.parametrize("model", ["heston", "bns --method dynamic", "bates", "markov --method counts"])
def test_a_fit_written_as_parameters_prices_the_same(cli, closes_file, model):
    cli(f"fit --prices {closes_file} --model {model}")
    cli("report --output model.toml")
    from_file, from_store = (
        cli.json("price --sampling daily --paths 100", source)["quotes"][0]
        for source in ("--params model.toml", "--fit 1")
    )
    assert from_file["fair_strike"] == from_store["fair_strike"]
    assert (from_file["measure"], from_store["measure"]) == ("as given", "real-world")


def test_demo_touches_nothing_stored(cli):
    Path("data").mkdir()
    for name in ("prices.csv", "gvcal.db"):
        Path("data", name).write_text("mine")
    for name in ("prices.csv", "gvcal.db"):
        cli(f"demo --closes data/{name}", code=2)
    found = cli.json("demo")
    assert {(fit["model"], fit["method"]) for fit in found["fits"]} == {
        (m, how) for m in ("heston", "bns") for how in ("curve", "dynamic")
    }
    assert "S&P 500" in found["notes"][0] and "arch package" in Path("data/demo.html").read_text()
    assert sorted(path.name for path in Path("data").iterdir()) == ["demo.html", "gvcal.db", "prices.csv"]
    assert Path("data/prices.csv").read_text() == Path("data/gvcal.db").read_text() == "mine"


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda realized: 3 * realized, "a crash that did not come: its fitted values average 200% above"),
        (lambda realized: realized.mask(realized == realized.max(), -realized.sum()), "because of 1 window of 40"),
        (lambda realized: realized, None),
    ],
)
def test_the_report_says_why_bns_has_the_higher_rmse(closes, spoil, reason):
    heston, bns = (gvcal.fit(closes, model, "dynamic") for model in ("heston", "bns"))
    series = bns.series.assign(fitted=spoil(bns.series["realized"]))
    bns = replace(bns, series=series, metrics=measure(*series.to_numpy().T))
    last = what_the_fits_explain([heston, bns])[-1]
    assert reason in last if reason else "higher RMSE" not in last
