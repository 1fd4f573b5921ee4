"""The lines above a table of option quotes: the asset's last price, and a stamp in the browser's language."""

import datetime
import re
import unicodedata
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import pandas as pd

from gvcal.market.vocabulary import MONTHS, plain

_LAST = re.compile(r"(?:last|spot|underlying)(?: price)?\s*[:=]\s*\$?(\d[\d,]*(?:\.\d+)?)", re.IGNORECASE)
_NAME_AND_DESCRIPTION = re.compile(r"[\^$]?[A-Z][A-Z.]{0,5} \(.*\)")
_OFFSET = re.compile(r"(?:GMT|UTC)\s*([+\-−])\s*(\d{1,2})(?::?(\d\d))?")
_CLOCK = re.compile(r"(?<![\d.:])(\d{1,2})\s?[:.h]\s?(\d\d)(?::\d\d)?(?!\d|[./-]\d)")
_AFTERNOON = re.compile(r"(?<![a-z])p\.?\s?m\b|오후|下午|午後|晚上|μ\.μ|\bÖS\b|\bCH\b|\bم\b", re.IGNORECASE)
_MORNING = re.compile(r"(?<![a-z])a\.?\s?m\b|오전|上午|午前|π\.μ", re.IGNORECASE)
_BUDDHIST_ERA = 543
_OPENING = datetime.time(9, 30)


class Stamp(NamedTuple):
    """`day` is the last one on which the market had opened. `guessed`: the month's name was not understood."""

    day: datetime.date
    text: str
    guessed: bool


def spot_in(titles: list[list[str]]) -> float | None:
    """Cboe writes "Last: 105.6", and before 2019 wrote the price after "SPX (S&P 500 INDEX)"."""
    for cells in titles:
        if found := next(filter(None, map(_LAST.fullmatch, cells)), None):
            return float(found[1].replace(",", "")) or None
        if len(cells) > 1 and _NAME_AND_DESCRIPTION.fullmatch(cells[0]):
            with suppress(ValueError):
                return float(cells[1]) or None
    return None


def stamp_in(titles: list[list[str]], first_expiry: datetime.date) -> Stamp | None:
    """The first title that reads as a date. A stamp may have unquoted commas, so its row is joined again."""
    for cells in titles:
        text = re.split(r"\b(?:Bid|Last|Ask):", ", ".join(filter(None, cells)))[0].strip(", ")
        if stamp := _read_stamp(text, first_expiry):
            return stamp
    return None


def _read_stamp(text: str, first_expiry: datetime.date) -> Stamp | None:
    """Numbers are the same in every language, and where the month is not, the chain's first expiry tells it."""
    rest = "".join(str(unicodedata.digit(sign, sign)) for sign in text)
    offset = _OFFSET.search(rest)
    rest = _OFFSET.sub(" ", rest)
    clock = _CLOCK.search(rest)
    rest = _CLOCK.sub(" ", rest, count=1)

    numbers = [int(digits) for digits in re.findall(r"\d+", rest)]
    years = [number for number in numbers if 1970 < number < 2700]
    small = [number for number in numbers if number <= 31]
    if len(years) != 1 or len(small) != len(numbers) - 1 or len(small) not in (1, 2):
        return None
    year = years[0] - _BUDDHIST_ERA * (years[0] > 2500)
    named = [MONTHS[word] for word in map(plain, re.findall(r"[^\W\d_]+", rest)) if word in MONTHS]
    if len(small) == 2:
        readings = [tuple(small)] if numbers[0] == years[0] else list(permutations(small))
    else:
        readings = [(month, small[0]) for month in named or range(1, 13)]

    days = []
    for month, day in readings:
        with suppress(ValueError):
            days.append(datetime.date(year, month, day))
    latest = first_expiry + datetime.timedelta(4)  # a weekend's table still lists Friday's contracts
    possible = days if len(days) == 1 else [day for day in days if day <= latest]
    if not possible:
        return None
    guessed = len(small) == 1 and not named
    return Stamp(_day_in_new_york(max(possible), clock, offset, text), text, guessed)


def _day_in_new_york(
    day: datetime.date, clock: re.Match[str] | None, offset: re.Match[str] | None, text: str
) -> datetime.date:
    """Before the opening bell, the quotes are still those of the day before."""
    if clock is None:
        return day
    hour = int(clock[1])
    if _AFTERNOON.search(text) or _MORNING.search(text):
        hour = hour % 12 + 12 * bool(_AFTERNOON.search(text))
    moment = pd.Timestamp(day) + pd.Timedelta(hours=hour, minutes=int(clock[2]))
    if offset:
        ahead = pd.Timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * (1 if offset[1] == "+" else -1)
        moment = (moment - ahead).tz_localize("UTC").tz_convert("America/New_York")
    return moment.date() - datetime.timedelta(moment.time() < _OPENING)
