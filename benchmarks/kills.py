"""Nightly runs with a book, killed at random moments, against the same nights left in peace."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np

import gvcal
from benchmarks.measure import Row, seconds
from gvcal.workflow.fetch import read_stored
from tests.support.markets import example_model
from tests.support.yahoo import StandIn

_FIRST_NIGHT, _KILLS_A_NIGHT = 400, 4
_SWAP = """
[[swap]]
name = "{}"
contract = "{}"
basket = {}
start_date = {:%Y-%m-%d}
maturity = "{}"
strike = "22%"
notional = {}
"""


def _configuration(dates):
    start = dates[_FIRST_NIGHT - 18]
    swaps = [
        ("matures", "variance", ["AAA"], start, "20d", 1e6),
        ("runs", "determinant", ["AAA", "BBB"], start, "1y", 1e7),
        ("sold", "trace", ["AAA", "BBB"], start, "6m", -1e6),
    ]
    return f'basket = ["AAA,BBB"]\nstart = {dates[0]:%Y-%m-%d}\n' + "".join(_SWAP.format(*swap) for swap in swaps)


def _holdings(folder):
    """Every close, fit and mark in a folder, as a set of facts."""
    closes = read_stored(folder).closes
    facts = {("close", asset, date, close) for asset in closes for date, close in closes[asset].dropna().items()}
    for entry in gvcal.Store(folder).history():
        fit = entry.fit
        facts.add(("fit", fit.basket, fit.model, fit.method, fit.date, json.dumps(fit.params)))
    with closing(sqlite3.connect(folder / "gvcal.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        for name, date, content in database.execute("SELECT name, date, content FROM marks"):
            mark = json.loads(content)["mark"]
            facts.add(("mark", name, date, mark["value"], mark["change"], mark["settled"]))
    return facts


def rows(inputs, kills=200):
    """After a kill, nothing that was stored is missing. After the night's last run, both folders hold the same."""
    nights = kills + 1  # at the most
    closes = gvcal.simulate(
        example_model("heston", 2, assets=["AAA", "BBB"]), _FIRST_NIGHT + nights, start="2021-01-04"
    )
    config, troubled, peaceful = (inputs.scratch / name for name in ("kills.toml", "killed", "not-killed"))
    config.write_text(_configuration(closes.index))
    rng = np.random.default_rng(0)
    done = after_a_write = lost = unlike = 0

    with closing(StandIn()) as yahoo:
        yahoo.closes.update(closes.items())

        def start(folder, date):
            words = ["run", "--quiet", "--config", config, "--data-dir", folder, "--end", f"{date:%Y-%m-%d}"]
            command = [sys.executable, "-m", "gvcal", *map(str, words)]
            return subprocess.Popen(command, env=os.environ | yahoo.environment, stderr=subprocess.DEVNULL)

        def finish(folder, date):
            assert start(folder, date).wait() == 0

        for folder in (troubled, peaceful):
            finish(folder, closes.index[_FIRST_NIGHT])
        for date in closes.index[_FIRST_NIGHT + 1 :]:
            length = seconds(partial(finish, peaceful, date))
            before = _holdings(troubled)
            for moment in np.sort(rng.uniform(0, length, min(_KILLS_A_NIGHT, kills - done))):
                with start(troubled, date) as process:
                    try:
                        process.wait(moment)
                    except subprocess.TimeoutExpired:
                        process.kill()
                after = _holdings(troubled)
                done += process.returncode < 0
                after_a_write += process.returncode < 0 and after != before
                lost += len(before - after)
                before = after
            finish(troubled, date)
            unlike += _holdings(troubled) != _holdings(peaceful)
            if done == kills:
                break

    marks = sum(fact[0] == "mark" for fact in _holdings(troubled))
    detail = f"{after_a_write} came after a write; {marks} marks; {unlike} nights unlike an unkilled run"
    met = done == kills and marks > 0 and lost == unlike == 0
    yield Row(f"closes, fits and marks lost to {done} kills of run", detail, str(lost), "0", met)
