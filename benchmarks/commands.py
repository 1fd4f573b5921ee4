"""Whole processes."""

import itertools
import sys
import time
from pathlib import Path

from benchmarks.measure import faster, megabytes, peak_bytes, run, side_by_side, under, within

GVCAL = Path(sys.executable).with_name("gvcal")
_BASKETS = 4000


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

    whole = command("run", "--prices", inputs.nine, "--quiet")
    yield under("peak memory of gvcal run on the nine", peak_bytes(*whole), 500e6, megabytes)
    million = ("price", "--fit", 4, "--engine", "monte-carlo", "--paths", 1_000_000, "--bootstrap", 0, *whole[-2:])
    yield under("peak memory of a million-path price", peak_bytes(GVCAL, *million), 500e6, megabytes)

    def scan(baskets, jobs):
        start = time.perf_counter()
        peak = peak_bytes(*command("scan", "--prices", inputs.panel, "--sample", baskets, "--jobs", jobs, "--quiet"))
        return time.perf_counter() - start, peak

    small, large, shared = scan(_BASKETS // 10, 1), scan(_BASKETS, 1), scan(_BASKETS, 2)
    yield faster(f"scan of {_BASKETS:,} baskets, --jobs 2 / --jobs 1", shared[0], large[0], 1.7)
    yield within("  ten times the baskets: time", large[0], small[0], 11)
    yield within("  ten times the baskets: memory", large[1], small[1], 1.3, megabytes)
