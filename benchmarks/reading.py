"""Reading a clean wide file, and one of ten times the size."""

import sys

import pandas as pd

import gvcal
from benchmarks.measure import megabytes, peak_bytes, side_by_side, within
from tests.support.markets import made_up_closes


def _reading_peak(path):
    return peak_bytes(sys.executable, "-c", "import gvcal, sys; gvcal.read_prices(sys.argv[1])", path)


def rows(inputs):
    tiny, small, large = (inputs.scratch / f"wide-{assets}.csv" for assets in (2, 500, 5000))
    for path, assets in ((tiny, 2), (small, 500), (large, 5000)):
        made_up_closes([f"S{i}" for i in range(assets)], 20 * 252, start="2004-01-05").to_csv(path)
    ours, theirs = side_by_side(lambda: gvcal.read_prices(small), lambda: pd.read_csv(small), rounds=9)
    yield within("reading 500 assets by 20 years / pandas.read_csv", ours, theirs, 2)
    times = side_by_side(lambda: gvcal.read_prices(large), lambda: gvcal.read_prices(small))
    yield within("  ten times the data: time", *times, 12)
    idle = _reading_peak(tiny)
    yield within(
        "  ten times the data: memory", _reading_peak(large) - idle, _reading_peak(small) - idle, 12, megabytes
    )
