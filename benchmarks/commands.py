"""Whole processes."""

import itertools
import sys
from pathlib import Path

from benchmarks.measure import megabytes, peak_bytes, run, side_by_side, under, within

GVCAL = Path(sys.executable).with_name("gvcal")


def rows(inputs):
    folders = (inputs.scratch / f"data-{number}" for number in itertools.count())

    def command(*words):
        """Each run has a new data folder, so that it finds no stored fit and no scan to resume."""
        return GVCAL, *words, "--data-dir", next(folders)

    def importing(modules):
        return lambda: run(sys.executable, "-c", f"import {modules}")

    fit = side_by_side(lambda: run(*command("fit", "--prices", inputs.nine)), importing("lmfit, pandas"), rounds=9)
    yield within("gvcal fit on the nine / import lmfit, pandas", *fit, 1.6)
    helping = side_by_side(lambda: run(GVCAL, "--help"), importing("click"), rounds=21)
    yield within("gvcal --help / import click", *helping, 3)

    running = side_by_side(lambda: run(*command("run", "--prices", inputs.nine)), importing("lmfit, pandas"), rounds=9)
    yield within("gvcal run on the nine / import lmfit, pandas", *running, 3)

    whole = command("run", "--prices", inputs.nine, "--quiet")
    yield under("peak memory of gvcal run on the nine", peak_bytes(*whole), 500e6, megabytes)
    pricing = (GVCAL, "price", "--maturity", "20d,60d", *whole[-2:])
    quoting = side_by_side(lambda: run(*pricing), importing("lmfit, pandas"), rounds=9)
    yield within("gvcal price after it / import lmfit, pandas", *quoting, 3)
    million = ("price", "--fit", 4, "--engine", "monte-carlo", "--paths", 1_000_000, "--bootstrap", 0, *whole[-2:])
    yield under("peak memory of a million-path price", peak_bytes(GVCAL, *million), 500e6, megabytes)
