"""A year of nightly runs, each with one more close in a rolling range of four years."""

import numpy as np
from click.testing import CliRunner

import gvcal
from benchmarks.measure import megabytes, seconds, under, within
from gvcal.cli import gvcal as command

_NIGHTS = 250


def rows(inputs):
    folder, times, spoke = inputs.scratch / "nights", [], []

    def night(date):
        words = f"run --start 4y --end {date:%Y-%m-%d} --align end --quiet".split()
        result = CliRunner().invoke(command, [*words, "--prices", str(inputs.nine_long), "--data-dir", str(folder)])
        assert result.exit_code == 0, result.output
        spoke.append(bool(result.output))

    for date in gvcal.read_prices(inputs.nine_long).index[-_NIGHTS:]:
        times.append(seconds(lambda date=date: night(date)))
    yield within(
        f"{_NIGHTS} nights: the last 25 / nights 6 to 30", np.median(times[-25:]), np.median(times[5:30]), 1.25
    )
    size = under("  their database", (folder / "gvcal.db").stat().st_size, 25e6, megabytes)
    yield size._replace(detail=f"{len(gvcal.Store(folder).history()):,} fits; {sum(spoke)} nights had a warning")
