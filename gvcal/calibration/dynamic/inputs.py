"""Saying what a dynamic fit used beside the closes, and what it had to set aside."""

import numpy as np

from gvcal.calibration import history as series
from gvcal.calibration.bars import BROKEN, COPIED, FLAT
from gvcal.calibration.settings import Settings
from gvcal.errors import listing
from gvcal.realized import Sample
from gvcal.tabular import counted

#: The keys of a fit's details["inputs"].
RANGES, INFERRED_EARNINGS, EVENT_DATES, MARKET = "ranges", "inferred_earnings", "event_dates", "market"

WORDS = {
    RANGES: "the day's range",
    INFERRED_EARNINGS: "earnings inferred from gaps and volume",
    EVENT_DATES: "the given event dates",
    MARKET: "the market's implied volatility",
}
#: The share of days beyond which a fault is worth a warning. Ticks make some opens equal the last close.
_TOLERATED = {BROKEN: 0.0, COPIED: 0.25, FLAT: 0.05}


def note(sample: Sample, used: dict[str, list[str]]) -> str:
    if not used:
        return "The fit uses closes alone."
    parts = []
    for name, assets in used.items():
        whose = "" if len(assets) == len(sample.assets) else f" ({listing(assets)})"
        parts.append(WORDS[name] + whose)
    return f"Beside the closes, the fit uses {', '.join(parts)}."


def warnings(sample: Sample, settings: Settings, used: dict[str, list[str]]) -> list[str]:
    known = sample.history.series
    found = _bar_faults(sample) if settings.bars and series.RANGE in known else []
    if MARKET in used and np.isnan(known[series.MARKET][-1]):
        last = _date(sample, np.flatnonzero(np.isfinite(known[series.MARKET]))[-1])
        found.append(f"The `market` index ends by {last}, so today's strikes do without it. Give a newer one.")
    return found


def _bar_faults(sample: Sample) -> list[str]:
    found, count = [], len(sample.returns)
    for fault, tolerated in _TOLERATED.items():
        for asset, flags in zip(sample.assets, sample.history.series[fault].T, strict=True):
            rows = np.flatnonzero(flags)
            if len(rows) <= tolerated * count:
                continue
            text = f"{asset} has {fault} on {counted(len(rows), 'day')}, from {_date(sample, rows[0])}."
            if fault == BROKEN and len(rows) > 0.05 * count:
                text += " Its bars may be on another split or dividend basis than its closes."
            found.append(f"{text} Those days count with their closes alone.")
    return found


def _date(sample: Sample, row: int) -> str:
    return str(np.datetime64(int(sample.history.series[series.DAY][row]), "D"))
