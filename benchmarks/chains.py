"""Whole processes on the largest option chain."""

import os
import sys
from pathlib import Path

from benchmarks.commands import GVCAL
from benchmarks.measure import run, side_by_side, within
from tests.support.chains import as_yfinance, quotes_of


def _largest_chain(scratch):
    if reference := os.environ.get("GVCAL_REFERENCE_DIR"):
        return max((Path(reference) / "data" / "chains").glob("*.csv"), key=lambda path: path.stat().st_size)
    days = (*range(3, 31), *range(35, 400, 21), *range(450, 1800, 180))
    as_yfinance(quotes_of(days=days, strikes=160, tick=0.01), "SPXW").to_csv(scratch / "chain.csv", index=False)
    return scratch / "chain.csv"


def rows(inputs):
    chain, folder = _largest_chain(inputs.scratch), inputs.scratch / "chains"
    implied, bates, importing = side_by_side(
        lambda: run(GVCAL, "implied", chain, "--data-dir", folder),
        lambda: run(GVCAL, "fit-options", chain, "--model", "bates", "--data-dir", folder),
        lambda: run(sys.executable, "-c", "import lmfit, pandas"),
    )
    yield within("gvcal implied on the largest chain / import lmfit, pandas", implied, importing, 2)
    yield within("gvcal fit-options --model bates on it / the same", bates, importing, 20)
