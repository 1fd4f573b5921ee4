"""How a scan grows with its baskets, and shrinks with its processes."""

import time

from benchmarks.commands import GVCAL
from benchmarks.measure import faster, megabytes, peak_bytes, within

_BASKETS = 12_000


def rows(inputs):
    def scan(baskets, jobs):
        flags = ("--sample", baskets, "--jobs", jobs, "--output", inputs.scratch / "scaling.csv", "--overwrite")
        start = time.perf_counter()
        peak = peak_bytes(GVCAL, "scan", "--prices", inputs.panel, "--quiet", *flags)
        return time.perf_counter() - start, peak

    small, large, shared = scan(_BASKETS // 10, 1), scan(_BASKETS, 1), scan(_BASKETS, 2)
    yield faster(f"scan of {_BASKETS:,} baskets, --jobs 2 / --jobs 1", shared[0], large[0], 1.6)
    yield within("  ten times the baskets: time", large[0], small[0], 11)
    yield within("  ten times the baskets: memory", large[1], small[1], 1.3, megabytes)
