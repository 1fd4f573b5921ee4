"""What the lines around a table of option quotes say, and the file's name: expiries, a stamp, the asset, its price."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

from gvcal.market.clock import US_ZONE, zone_in
from gvcal.market.underlyings import index_or_coin
from gvcal.market.vocabulary import MONTHS, plain
from gvcal.readers.chains.table import Title

_LAST = re.compile(r"(?:last|spot|underlying)(?: price)?\s*[:=]\s*\$?(\d[\d,]*(?:\.\d+)?)", re.IGNORECASE)
_NAME_AND_DESCRIPTION = re.compile(r"[\^$]?[A-Z][A-Z.]{0,5} \(.*\)")
_ASSET = re.compile(r"\b(?i:for|symbol:?|ticker:?|underlying:?),? +\$?([A-Z][A-Z.&-]{0,11})(?![\w:])")
_OFFSET = re.compile(r"(?:GMT|UTC)\s*[+\-−]\s*\d{1,2}(?::?\d\d)?|(?<=:\d\d) ?[+-]\d\d:?\d\d")
_CLOCK = re.compile(r"(?<![\d.:])(\d{1,2})\s?[:.h]\s?(\d\d)(?::\d\d)?(?!\d|[./-]\d)")
_AFTERNOON = re.compile(r"(?<![a-z])p\.?\s?m\b|오후|下午|午後|晚上|μ\.μ|\bÖS\b|\bCH\b|\bم\b", re.IGNORECASE)
_MORNING = re.compile(r"(?<![a-z])a\.?\s?m\b|오전|上午|午前|π\.μ", re.IGNORECASE)
_BUDDHIST_ERA = 543
_NEAR = datetime.timedelta(14)  # a chain's first expiry is seldom further from its quotes

_MONTH = "|".join(sorted((name for name in MONTHS if name.isascii()), key=len, reverse=True))
_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d([-_./]?)[01]\d\1[0-3]\d"
    r"|\d\d?([-_./])\d\d?\2(?:19|20)?\d\d"
    rf"|\d\d?[-_ ]?(?:{_MONTH})[-_ ]?(?:19|20)?\d\d"
    rf"|(?<![a-z])(?:{_MONTH})[-_ .]*\d\d?(?:st|nd|rd|th)?[-_, ]+(?:19|20)\d\d)(?!\d)",
    re.IGNORECASE,
)
_BEFORE_AN_EXPIRY = re.compile(r"(?<![a-z])(exp[a-z]*|maturity)[\W_]*(date|on)?[\W_]*$", re.IGNORECASE)
_AFTER_AN_EXPIRY = re.compile(r" *\(\d+( days| dte|d)?\)", re.IGNORECASE)
_BEFORE_A_STAMP = re.compile(r"(?<![a-z])(date|as[\W_]?o[fn]|on|quoted?)[\W_]*$", re.IGNORECASE)
_AFTER_A_STAMP = re.compile(r"\D{1,5}\d\d?:\d\d")
_FILLER = re.compile(r"options?|chains?|quotes?|quotedata|data|ed|calls?|puts?|exp.*|export|all|[\d_]+", re.IGNORECASE)


class Mention(NamedTuple):
    """A date within a text. `of` is "expiry" or "stamp" if the words around it say so. `days` are its readings."""

    text: str
    of: str | None
    days: list[datetime.date]


class Stamp(NamedTuple):
    """`guessed`: the month's name was not understood, or day and month could be swapped."""

    day: datetime.date
    clock: datetime.time | None
    zone: datetime.tzinfo | None
    text: str
    guessed: bool


def mentions_in(text: str, date_format: str | None = None) -> list[Mention]:
    mentions = []
    for found in _DATE.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        is_expiry = _BEFORE_AN_EXPIRY.search(before) or _AFTER_AN_EXPIRY.match(after)
        is_stamp = _BEFORE_A_STAMP.search(before) or _AFTER_A_STAMP.match(after)
        if days := _readings(_spelled_out(found[0]), date_format)[0]:
            mentions.append(Mention(found[0], "expiry" if is_expiry else "stamp" if is_stamp else None, days))
    return mentions


def _spelled_out(date: str) -> str:
    """With its fields apart, and its year in full."""
    fields = re.findall(r"\d+|[a-z]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", date), re.IGNORECASE)
    if not any(len(field) == 4 and field.isdecimal() for field in fields):
        fields[-1] = f"20{fields[-1]}"
    return " ".join(fields)


def _readings(text: str, date_format: str | None) -> tuple[list[datetime.date], bool]:
    """The days that a text with one date could name, and whether its month is unknown.

    Numbers are the same in every language, so a month whose name is not understood may be any.
    """
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    years = [number for number in numbers if 1970 < number < 2700]
    small = [number for number in numbers if number <= 31]
    if len(years) != 1 or len(small) != len(numbers) - 1 or len(small) not in (1, 2):
        return [], False
    year = years[0] - _BUDDHIST_ERA * (years[0] > 2500)
    named = [MONTHS[word] for word in map(plain, re.findall(r"[^\W\d_]+", text)) if word in MONTHS]
    if len(small) == 1:
        readings = [(month, small[0]) for month in named or range(1, 13)]
    elif numbers[0] == years[0] or date_format == "mdy":
        readings = [(small[0], small[1])]
    else:
        readings = [(small[1], small[0])] if date_format == "dmy" else list(permutations(small, 2))

    days = set()
    for month, day in readings:
        with suppress(ValueError):
            days.add(datetime.date(year, month, day))
    return sorted(days), len(small) == 1 and not named


def stamp_in(text: str, expiries: Collection[datetime.date], date_format: str | None = None) -> Stamp | None:
    """The moment in a text, in any language. Of several readings, it is the last that the first expiry allows."""
    text = re.split(r"\b(?:Bid|Last|Ask):", text)[0].strip(", ")
    rest = "".join(str(unicodedata.digit(sign, sign)) for sign in text)
    for mention in mentions_in(rest):
        is_expiry = mention.of == "expiry" or (mention.of is None and any(day in expiries for day in mention.days))
        rest = rest.replace(mention.text, " " if is_expiry else f" {_spelled_out(mention.text)} / ", 1)
    rest = _OFFSET.sub(" ", rest)
    clock = _CLOCK.search(rest)
    rest = re.sub(r"[A-Z]+\d+[A-Z]*\b", " ", _CLOCK.sub(" ", rest, count=1))  # and names such as SX5E

    days, is_month_unknown = _readings(rest, date_format)
    if len(days) == 2 and US_ZONE.search(text):
        days, _ = _readings(rest, "mdy")
    latest = min(expiries) + datetime.timedelta(4)  # a weekend's table still lists Friday's contracts
    possible = days if len(days) == 1 else [day for day in days if day <= latest]
    if not possible:
        return None
    is_open = len(possible) > 1 and min(expiries) - possible[-1] > _NEAR
    return Stamp(possible[-1], _time_of(clock, text), zone_in(text), text, is_month_unknown or is_open)


def _time_of(clock: re.Match[str] | None, text: str) -> datetime.time | None:
    if clock is None or int(clock[1]) > 23 or int(clock[2]) > 59:
        return None
    hour = int(clock[1])
    if _AFTERNOON.search(text) or _MORNING.search(text):
        hour = hour % 12 + 12 * bool(_AFTERNOON.search(text))
    return datetime.time(hour, int(clock[2]))


def spot_in(titles: Sequence[Title]) -> float | None:
    """Cboe writes "Last: 105.6", and before 2019 wrote the price after "SPX (S&P 500 INDEX)"."""
    for _, cells in titles:
        if found := next(filter(None, map(_LAST.fullmatch, cells)), None):
            return float(found[1].replace(",", "")) or None
        if len(cells) > 1 and _NAME_AND_DESCRIPTION.fullmatch(cells[0]):
            with suppress(ValueError):
                return float(cells[1]) or None
    return None


def asset_in_titles(titles: Sequence[Title]) -> str | None:
    """As in "Option quote for AIG" or "Symbol: AIG"."""
    return next((found[1] for title in titles if (found := _ASSET.search(title.text))), None)


def asset_in_name(name: str) -> str:
    """A name without a date is the asset's, whole. In a download's name, it is the first word that says something."""
    if not _DATE.search(name):
        return name
    if glued := re.search(r"For([A-Z.]{1,6})\b", name):
        return glued[1]
    words = [word for word in re.split(r"[-_\s()]+", _DATE.sub(" ", name)) if word and not _FILLER.fullmatch(word)]
    tickers = [word for word in words if word.isupper()]
    return index_or_coin(name) or next(iter(tickers or words), name).lstrip("$").upper()


def kind_in(text: str) -> str | None:
    """The kind of option that a title or a name speaks of, if it is only one."""
    kinds = {word.lower() for word in re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", text, re.IGNORECASE)}
    return kinds.pop() if len(kinds) == 1 else None
