"""Reading a clean wide file, and one of ten times the size."""

import subprocess
import sys

import numpy as np
import pandas as pd

import gvcal
from benchmarks.measure import megabytes, peak_bytes, side_by_side, within
from tests.support.markets import made_up_closes


def _reading_peak(path):
    return peak_bytes(sys.executable, "-c", "import gvcal, sys; gvcal.read_prices(sys.argv[1])", path)


def _fresh_seconds(module, function, path):
    """Of one read in a process of its own, without the imports."""
    code = (
        f"import sys, time, {module}; read = {module}.{function}; start = time.perf_counter(); "
        "read(sys.argv[1]); print(time.perf_counter() - start)"
    )
    return float(subprocess.run([sys.executable, "-c", code, path], check=True, stdout=subprocess.PIPE).stdout)


def _growth(small, large, rounds=7):
    """How many times as long the large file takes, for gvcal and for pandas."""
    readers = (("gvcal", "read_prices"), ("pandas", "read_csv"))
    times = [[[_fresh_seconds(*reader, path) for path in (small, large)] for reader in readers] for _ in range(rounds)]
    medians = np.median(times, axis=0)
    return (medians[:, 1] / medians[:, 0]).tolist()


def rows(inputs):
    tiny, small, large = (inputs.scratch / f"wide-{assets}.csv" for assets in (2, 500, 5000))
    for path, assets in ((tiny, 2), (small, 500), (large, 5000)):
        made_up_closes([f"S{i}" for i in range(assets)], 20 * 252, start="2004-01-05").to_csv(path)
    ours, theirs = side_by_side(lambda: gvcal.read_prices(small), lambda: pd.read_csv(small), rounds=9)
    yield within("reading 500 assets by 20 years / pandas.read_csv", ours, theirs, 2.3)
    yield within("  ten times the data: its growth / that of read_csv", *_growth(small, large), 1.3, "{:.1f}x".format)
    idle = _reading_peak(tiny)
    yield within(
        "  ten times the data: memory", _reading_peak(large) - idle, _reading_peak(small) - idle, 12, megabytes
    )
