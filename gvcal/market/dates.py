"""A column of dates, read one way from top to bottom."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from gvcal.errors import DataError
from gvcal.market.prices import EARLIEST_YEAR, LATEST_YEAR
from gvcal.market.vocabulary import MONTHS, plain

_CLOCK = re.compile(
    r"(?:T|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z][a-z/_]*)?\s*(?:[+-]\d{1,2}(?::?\d\d)?)?\s*(?:\[.*\]|[a-z]+)?$",
    re.IGNORECASE,
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_NUMERIC = re.compile(r"\d{1,4}([-/. ]) ?\d{1,2}\1 ?\d{1,4}\.?|(19|20)\d\d[-/]\d\d")
_COUNT = re.compile(r"[1-7]\d{4}([.,]\d+)?|(19|20)\d{6}(\.0+)?|\d{9,10}(\.0+)?|\d{12,13}|\d{15,16}|\d{18,19}")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CENTURY_PIVOT = 50


def is_count(text: str) -> bool:
    """Whether `text` is a date written as one number: a spreadsheet serial, 20240131, or Unix time in any unit."""
    return _COUNT.fullmatch(text) is not None


def is_date(text: str, date_format: str | None = None) -> bool:
    """Whether `text` has the shape of a date. It may still name a day that does not exist."""
    if not 5 <= len(text) <= 60:
        return False
    if _ISO.fullmatch(text) or (date_format and "%" in date_format and _by_pattern(text, date_format)):
        return True
    return is_count(text) or _fields(_CLOCK.sub("", text) if ":" in text else text) is not None


def _fields(text: str) -> tuple[list[str], int | None] | None:
    """The numbers in a date, and its month if that is named."""
    text = re.sub(r"[年月년월] ?", "-", text).rstrip("日일") if not text.isascii() and text[0].isdigit() else text
    if _NUMERIC.fullmatch(text):
        numbers = re.findall(r"\d+", text)
        return (numbers, None) if len(numbers) == 3 else (numbers[:1], int(numbers[1]))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\bde\b", " ", text))
    if not 1 <= len(words) <= 2 or plain(words[-1]) not in MONTHS or re.search(r"[;\t|:=]", text):
        return None  # of two words, the first is a weekday
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2 or (len(numbers) == 1 and len(numbers[0]) == 4):
        return numbers, MONTHS[plain(words[-1])]
    return None


def _by_pattern(text: str, pattern: str) -> datetime | None:
    for candidate, clock in ((text, timedelta()), without_clock(text)):
        try:
            return datetime.strptime(candidate, pattern).replace(tzinfo=None) + clock
        except (ValueError, re.error):
            continue
    return None


def without_clock(text: str) -> tuple[str, timedelta]:
    """Split off the time of day. A zone is dropped, which keeps the local date."""
    clock = _CLOCK.search(text) if ":" in text else None
    if not clock:
        return text, timedelta()
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
    return text[: clock.start()], timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))


def _from_count(text: str) -> datetime:
    number = float(text.replace(",", "."))
    if number < 1e5:
        return datetime(1899, 12, 30) + timedelta(seconds=round(number * 86400))
    if number < 1e8:
        return datetime(int(text[:4]), int(text[4:6]), int(text[6:8]))
    number = int(text.partition(".")[0])  # a float would round the last nanosecond of a day up
    while number > 1e11:  # milliseconds, microseconds or nanoseconds
        number //= 1000
    return datetime(1970, 1, 1) + timedelta(seconds=number)


def _by_order(text: str, order: str) -> datetime | None:
    """The date that `text` names if open questions are settled by `order`, or None if there is no such day."""
    text, clock = without_clock(text)
    try:
        if iso := _ISO.fullmatch(text):
            return datetime(int(iso[1]), int(iso[2]), int(iso[3])) + clock
        if is_count(text):
            return _from_count(text) + clock
        numbers, month = _fields(text) or ([], None)
        order = "ymd" if numbers and len(numbers[0]) == 4 else order
        part = dict(zip(order.replace("m", "") if month else order, numbers, strict=False))
        if len(part.get("y", "")) not in (2, 4):
            return None
        year = int(part["y"])
        if year < 100:
            year += 2000 if year < _CENTURY_PIVOT else 1900
        return datetime(year, month or int(part["m"]), int(part.get("d", 1))) + clock
    except (ValueError, OverflowError):
        return None


def read_dates(
    texts: Sequence[str], date_format: str | None, place: Callable[[int], str]
) -> tuple[pd.DatetimeIndex, str]:
    """The dates of a column, and a few words on how they were read. `place(i)` names the row of `texts[i]`."""
    index, how = _read_one_way(texts, date_format, place)
    if len(index) and not EARLIEST_YEAR <= index.min().year <= index.max().year <= LATEST_YEAR:
        at = int(index.argmin() if index.min().year < EARLIEST_YEAR else index.argmax())
        raise DataError(
            f"{place(at)}: {texts[at]!r} is outside the years {EARLIEST_YEAR} to {LATEST_YEAR}. Fix the row."
        )
    return index, how


def read_where_possible(texts: Sequence[str], date_format: str | None) -> pd.DatetimeIndex:
    """NaT for each text that is no date in the order that reads most."""
    distinct = list(dict.fromkeys(texts))
    readings = _readings(distinct, date_format).values()
    best = min(readings, key=lambda read: (read.count(None), _distance_walked(list(filter(None, read)))))
    found = {text: date for text, date in zip(distinct, best, strict=True) if date}
    return pd.DatetimeIndex(np.array([found.get(text) for text in texts], "datetime64[s]"))


def _readings(texts: Sequence[str], date_format: str | None) -> dict[str, list[datetime | None]]:
    """The dates under the pattern or the order that is given, or else under each order."""
    if date_format and "%" in date_format:
        return {date_format: [_by_pattern(text, date_format) for text in texts]}
    orders = [date_format] if date_format else list(_ORDERS)
    return {order: [_by_order(text, order) for text in texts] for order in orders}


def _read_one_way(
    texts: Sequence[str], date_format: str | None, place: Callable[[int], str]
) -> tuple[pd.DatetimeIndex, str]:
    codes, distinct = pd.factorize(pd.Series(texts, dtype=object))
    uniques = list(distinct)
    if "%" not in (date_format or "") and all(_ISO.match(text) for text in uniques):
        if max(map(len, uniques)) == 10 and min(uniques) >= "0001":
            with suppress(ValueError):  # a day that does not exist is named below
                return pd.DatetimeIndex(np.array(uniques, "datetime64[s]")[codes]), f"like {uniques[0]}"
        date_format = "ymd"
    readings = _readings(uniques, date_format)

    complete = {order: list(filter(None, dates)) for order, dates in readings.items() if all(dates)}
    if not complete:
        order, nearest = min(readings.items(), key=lambda reading: reading[1].count(None))
        text = uniques[nearest.index(None)]
        raise DataError(
            f"{place(texts.index(text))}: {text!r} is not a date when the column is read "
            f"{_ORDERS.get(order, 'as ' + order)}. Fix the row or pass `date_format`."
        )
    # 04/01/21 could also start with its year, but the wrong one of those readings leaps years from row to row.
    order = min(complete, key=lambda name: _distance_walked(complete[name]))
    if order != "ymd" and "dmy" in complete and "mdy" in complete and complete["dmy"] != complete["mdy"]:
        text, one, other = next(
            trio for trio in zip(uniques, complete["dmy"], complete["mdy"], strict=True) if trio[1] != trio[2]
        )
        raise DataError(
            f"{place(texts.index(text))}: {text!r} could be {one:%Y-%m-%d} or {other:%Y-%m-%d}, and no row settles it. "
            "Pass `date_format='dmy'` (day first) or `date_format='mdy'` (month first)."
        )
    settled = len(complete) < len(readings) and len({tuple(dates) for dates in complete.values()}) == 1
    how = f"like {uniques[0]}" + (f", {_ORDERS[order]}" if settled and _NUMERIC.match(uniques[0]) else "")
    return pd.DatetimeIndex(complete[order]).as_unit("s").take(codes), how


def _distance_walked(dates: list[datetime]) -> timedelta:
    return sum((abs(later - earlier) for earlier, later in pairwise(dates)), timedelta())
