"""A grid without its rows outside a period, so that a fault there does not block the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gvcal.market import dates
from gvcal.market.period import Period
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.grid import Grid


def within(grid: Grid, column: int, first_row: int, period: Period, form: FileForm) -> Grid:
    """The dates are in `column`, from `first_row` on. A row without one goes only if the rows on both sides do."""
    body = range(first_row, len(grid.lines))
    stamps = pd.Series(dates.read_where_possible(grid.column(column, body), form.date_format), body)
    days = stamps.dt.normalize()
    if days.isna().all():
        return grid
    may_shift = bool(form.date_shift) or bool((stamps.dropna() != days.dropna()).any())
    margin = pd.Timedelta(days=int(may_shift))
    last = days.max() if period.last is None else min(period.last, days.max())
    first = period.first(last) or days.min()

    side = (days > last + margin).astype(float) - (days < first - margin)
    side = side.where(days.notna())
    before, after = side.ffill(), side.bfill()
    is_outside = (before != 0) & (before == after.fillna(before))
    kept = [*range(first_row), *np.array(body)[~is_outside].tolist()]
    if not (side == 0).any():
        return grid
    return replace(grid, lines=[grid.lines[row] for row in kept], origins=kept)
