"""Faults outside the dates that are asked for, and the dates that an error offers."""

import re
from pathlib import Path

import pandas as pd
import pytest

import gvcal

DAYS = pd.bdate_range("2020-01-01", periods=600)
LINES = [f"{day:%d/%m/%Y},{100 + at % 7}.5" for at, day in enumerate(DAYS)]
FAULTS = {
    "a repeated date": lambda line: f"{line}\n{line[:10]},1.5",
    "no number": lambda line: f"{line[:10]},oops",
    "no date": lambda line: "31/02/2020,100.5",
    "too many cells": lambda line: f"{line},7",
    "a zero": lambda line: f"{line[:10]},0",
}


def write(faults):
    lines = [faults[at](line) if at in faults else line for at, line in enumerate(LINES)]
    Path("A.csv").write_text("\n".join(["Date,Close", *lines]))
    return "--prices A.csv"


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("at", "flags"), [(20, "--start 2021-01-01"), (20, "--start 1y"), (590, "--end 2021-12-31")])
def test_a_fault_outside_the_dates_changes_nothing(cli, fault, at, flags):
    sound = cli.json("describe", write({}), flags)["baskets"]
    assert cli.json("describe", write({at: FAULTS[fault]}), flags)["baskets"] == sound


def test_a_fault_within_the_dates_keeps_its_row(cli):
    prices = write({20: FAULTS["no number"], 400: FAULTS["no number"]})
    assert "row 402" in cli("describe --start 2021-01-01", prices, code=65).stderr
    piped = cli("describe --start 2021-01-01 --prices -", input=Path("A.csv").read_text(), code=65)
    assert "row 402" in piped.stderr


@pytest.mark.parametrize("fault", ["a repeated date", "a zero"])
@pytest.mark.parametrize(
    ("rows", "offer"),
    [([20], "--start 2020-01-30"), ([590], "--end 2022-04-05"), ([20, 590], "--start 2020-01-30 and --end 2022-04-05")],
)
def test_the_dates_offered_keep_the_longer_side_and_work(cli, fault, rows, offer):
    prices = write(dict.fromkeys(rows, FAULTS[fault]))
    said = " ".join(cli("fit --model heston", prices, code=65).stderr.split())
    assert re.search(rf"pass {offer}\.", said)
    cli("describe", prices, offer.replace(" and", ""))


@pytest.mark.parametrize(("usual", "odd", "days"), [("00:00:04", "-00:30:00", -1), ("23:58:00", "24:03:00", 0)])
def test_snapshots_around_midnight_are_one_close_a_day(usual, odd, days):
    calendar = pd.date_range("2021-01-01", periods=40)
    stamps = [day + pd.Timedelta(odd if at % 9 == 4 else usual) for at, day in enumerate(calendar)]
    pd.DataFrame({"snapped_at": stamps, "price": range(100, 140)}).to_csv("BTC.csv", index=False)
    closes = gvcal.read_prices("BTC.csv")["BTC"]
    assert list(closes.index) == list(calendar + pd.Timedelta(days=days)) and list(closes) == list(range(100, 140))


def test_a_header_that_spells_out_its_date_format():
    rows = [f"KO,D,{day:%Y%m%d},000000,50,52,49,{50.5 + at % 2},900" for at, day in enumerate(DAYS[:30])]
    header = "<TICKER>,<PER>,<DTYYYYMMDD>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>"
    Path("x.txt").write_text("\n".join([header, *rows]))
    closes = gvcal.read_prices("x.txt")["KO"]
    assert list(closes.index) == list(DAYS[:30]) and list(closes[:2]) == [50.5, 51.5]
