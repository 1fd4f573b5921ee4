"""When each quote of a file was taken, by the clock of its exchange."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from gvcal.errors import DataError, UsageError
from gvcal.market import dates
from gvcal.market.calendars import hours_of
from gvcal.market.chain import moment_text
from gvcal.market.clock import zone_in
from gvcal.readers.chains.given import Given
from gvcal.readers.chains.quotes import Reading
from gvcal.readers.chains.titles import Stamp, mentions_in, stamp_in
from gvcal.readers.tables.form import FileForm

#: Stamps further apart than this are of two snapshots.
SAME_SNAPSHOT = pd.Timedelta(minutes=45)
_STRAYS = 0.1  # a day with less than this share of the busiest day's last trades


class Moments(NamedTuple):
    """`at` is one moment, or one for each quote. Without `has_clock` they are days.

    An `is_stated` day was counted or given, so it stands even if it is a holiday.
    """

    at: pd.Series | pd.Timestamp
    source: str | None
    has_clock: bool = False
    is_stated: bool = False


def moments_of(reading: Reading, exchanges: pd.Series, given: Given, form: FileForm) -> Moments:
    """From a column, a title, the user, the days to expiry, the last trades or the file's name, in this order."""
    quotes = reading.quotes
    if "date" in quotes:
        return _of_a_column(reading, exchanges)
    exchange = exchanges.iloc[0]
    expiries = set(quotes["expiry"].dt.date) if "expiry" in quotes else {datetime.date(2200, 1, 1)}
    titled = [stamp for title in reading.titles if (stamp := stamp_in(title.text, expiries, form.date_format))]
    if titled and not titled[0].guessed:
        return _of_a_stamp(titled[0], f"the line {titled[0].text!r}", exchange)
    if given.date:
        at = pd.Timestamp(moment_text(given.date, given.time))
        return Moments(at, None, given.time is not None, is_stated=True)
    if {"days", "expiry"} <= set(quotes) and quotes["days"].notna().any():
        counted_from = quotes["expiry"] - pd.to_timedelta(quotes["days"].round(), "D")
        return Moments(counted_from.mode()[0], "the expiry less the days to it", is_stated=True)

    label = "date " * (len(expiries) > 1)  # a file of several expiries is not named after one
    texts = [label + mention.text for mention in mentions_in(reading.name) if mention.of != "expiry"]
    named = [stamp for text in texts if (stamp := stamp_in(text, expiries, form.date_format))]
    named = [stamp for stamp in named if stamp.day < max(expiries)]
    is_sure = bool(named) and not named[0].guessed
    if "last_trade" in quotes and (traded := _of_last_trades(reading, exchange, form, is_sure)):
        return traded
    if is_sure:
        return _of_a_stamp(named[0], "the file's name", exchange)
    if guesses := titled + named:
        stamp = guesses[0]
        reading.warnings.append(
            f"{reading.table.grid.name}: {stamp.text!r} is read as {stamp.day}, by the first expiry. If that is wrong, "
            "pass `date`."
        )
        return _of_a_stamp(stamp, f"the line {stamp.text!r}" if titled else "the file's name", exchange)
    expiry = f" Its expiry is taken from {reading.sources['expiry']}." if "expiry" in reading.sources else ""
    raise UsageError(
        f"{reading.table.grid.name} does not say which day its quotes are of.{expiry} Pass `date`, or "
        "`column='date=HEADER'`."
    )


def _local(moment: pd.Timestamp, zone: datetime.tzinfo | None, exchange: str) -> pd.Timestamp:
    """A stamp without a zone is by the exchange's clock. So is a foreign one, if the exchange is not known."""
    is_foreign = zone is not None and zone.utcoffset(moment.to_pydatetime()) and not str(zone).startswith("America/")
    if zone is None or (is_foreign and not exchange):
        return moment
    return (
        pd.Timestamp(moment.to_pydatetime().replace(tzinfo=zone)).tz_convert(hours_of(exchange).zone).tz_localize(None)
    )


def _all_local(moments: pd.Series, texts: pd.Series, exchanges: pd.Series) -> pd.Series:
    stamps = pd.DataFrame({"moment": moments, "text": texts, "exchange": exchanges})
    distinct = stamps.drop_duplicates()
    local = [_local(moment, zone_in(text), exchange) for moment, text, exchange in distinct.itertuples(index=False)]
    return stamps.merge(distinct.assign(local=local), how="left")["local"].set_axis(moments.index)


def _of_a_stamp(stamp: Stamp, source: str, exchange: str) -> Moments:
    if stamp.clock is None:
        return Moments(pd.Timestamp(stamp.day), source)
    moment = pd.Timestamp.combine(stamp.day, stamp.clock)
    return Moments(_local(moment, stamp.zone, exchange), source, has_clock=True)


def _of_a_column(reading: Reading, exchanges: pd.Series) -> Moments:
    """Where no contract is quoted twice, stamps that differ within an expiry are those of each one's last change."""
    quotes, is_stamp = reading.quotes, "time" in reading.quotes
    moments = quotes["date"]
    has_clock = bool((moments != moments.dt.normalize()).any())
    if has_clock:
        moments = _all_local(moments, quotes["date_text"], exchanges)

    within = quotes[[name for name in ("asset", "root", "expiry", "days") if name in quotes][:3]].copy()
    within["day"] = 0 if is_stamp else quotes["date"].dt.normalize()
    is_each_once = not within.join(quotes[["strike", "kind"]]).duplicated().any()
    by_expiry = moments.groupby([within[name] for name in within], dropna=False)
    if is_each_once and (by_expiry.max() - by_expiry.min() > SAME_SNAPSHOT).any():
        moments = moments.groupby([within["asset"], within["day"]]).transform("max")
    return Moments(moments, reading.column("time" if is_stamp else "date"), has_clock)


def _of_last_trades(reading: Reading, exchange: str, form: FileForm, has_other: bool) -> Moments | None:
    """The last day with more than a few. Today's may show only their time, and the others then tell nothing."""
    texts = reading.quotes["last_trade"]
    days = texts.fillna("").str.replace(r"[T ]\d\d?:\d\d.*", "", regex=True)  # of which there are few
    dated = texts[days.isin([day for day in days.unique() if dates.is_date(day, form.date_format)])]
    if dated.empty or texts.str.match(r"\d\d?:\d\d", na=False).any():
        return None
    expiries = dict.fromkeys(reading.quotes.get("expiry_text", ()))  # they may settle the order of day and month
    try:
        moments = pd.Series(dates.read_dates([*dated, *expiries], form.date_format, str)[0][: len(dated)], dated.index)
    except DataError:
        return None
    zone = zone_in(dated.iloc[0])
    if zone is not None and (moments != moments.dt.normalize()).any():
        moments += _local(moments.max(), zone, exchange) - moments.max()
    counts = moments.dt.normalize().value_counts()
    day = counts.index[counts >= _STRAYS * counts.max()].max()
    if has_other and counts[day] < _STRAYS * len(texts):  # too few trades to be sure that they are of the last day
        return None
    if later := int(np.sum(moments.dt.normalize() > day)):
        reading.warnings.append(
            f"{reading.table.grid.name}: the quotes are taken as of {day.date()}, though {later} last trades are "
            "later. If that is wrong, pass `date`."
        )
    return Moments(day, "the last trades")
