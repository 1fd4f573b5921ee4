"""How many baskets one process scans while Python imports lmfit and pandas."""

import sys

from benchmarks.measure import Row, duration, run, side_by_side

_TARGET = 600


def rows(inputs, few=200, many=3200, rounds=3):
    """A basket's time is the slope between two scans, which leaves out starting up and reading the file."""

    def scan(baskets):
        flags = ("--start", "4y", "--sample", baskets, "--output", inputs.scratch / "scan.csv", "--overwrite")
        return lambda: run(sys.executable, "-m", "gvcal", "scan", "--prices", inputs.panel, "--quiet", *flags)

    def importing():
        run(sys.executable, "-c", "import lmfit, pandas")

    short, long, imported = side_by_side(scan(few), scan(many), importing, rounds=rounds)
    each = (long - short) / (many - few)
    count = imported / each
    detail = f"{duration(each)} each against {duration(imported)}"
    yield Row(
        "baskets of three scanned / import lmfit, pandas", detail, f"{count:.0f}", f">= {_TARGET}", count >= _TARGET
    )
