"""Print the table. The exit code is 1 if a target is missed."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    books,
    caps,
    chains,
    commands,
    fits,
    intervals,
    kills,
    nights,
    pricing,
    reading,
    recovery,
    scaling,
    scanning,
)
from benchmarks.inputs import Inputs
from gvcal.tabular import Table

_MODULES = (
    fits,
    pricing,
    caps,
    books,
    reading,
    commands,
    chains,
    scanning,
    scaling,
    nights,
    kills,
    recovery,
    intervals,
)
GROUPS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}


def main(names):
    if not set(names) <= set(GROUPS):
        sys.exit(f"The groups are {', '.join(GROUPS)}.")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        inputs = Inputs(Path(folder))
        for name in names or GROUPS:
            print(f"Measuring {name}...", file=sys.stderr)
            rows += GROUPS[name].rows(inputs)
    print(f"{inputs.origin}. Python {platform.python_version()}, {os.cpu_count()} {platform.machine()} cores.\n")
    cells = [[row.work, row.detail, row.result, row.target if row.met else f"MISSED {row.target}"] for row in rows]
    print(Table(["work", "measured", "result", "target"], cells, "llrr"))
    return int(not all(row.met for row in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
