"""A year of nightly runs, each with one more close in a rolling range of four years."""

import shutil
from functools import partial

import numpy as np
from click.testing import CliRunner

import gvcal
from benchmarks.measure import megabytes, seconds, under, within
from gvcal.cli import gvcal as command

_NIGHTS, _EARLY, _TIMED = 250, 10, 15


def rows(inputs):
    """The last nights are also run on a copy of the folder as it was after the first few, so that both times are for
    the same fits on an equally busy machine.
    """
    old, young, spoke = inputs.scratch / "nights", inputs.scratch / "early-nights", set()

    def night(date, folder):
        words = f"run --start 4y --end {date:%Y-%m-%d} --align end --quiet".split()
        result = CliRunner().invoke(command, [*words, "--prices", str(inputs.nine_long), "--data-dir", str(folder)])
        assert result.exit_code == 0, result.output
        if result.output and folder == old:
            spoke.add(date)

    dates = gvcal.read_prices(inputs.nine_long).index[-_NIGHTS:]
    for done, date in enumerate(dates[:-_TIMED]):
        if done == _EARLY:
            shutil.copytree(old, young)
        night(date, old)
    times = [[seconds(partial(night, date, folder)) for folder in (old, young)] for date in dates[-_TIMED:]]
    yield within(f"a night after {_NIGHTS - _TIMED} others / after {_EARLY}", *np.mean(times, axis=0), 1.25)
    size = under(f"the database after {_NIGHTS} nights", (old / "gvcal.db").stat().st_size, 25e6, megabytes)
    yield size._replace(detail=f"{len(gvcal.Store(old).history()):,} fits; {len(spoke)} nights had a warning")
