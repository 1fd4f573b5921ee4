"""One asset's quotes, of any files and moments, as a chain for each snapshot."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gvcal.market.calendars import ALWAYS_OPEN, NEW_YORK, hours_of, last_session
from gvcal.market.chain import Chain
from gvcal.market.chain_symbols import last_day_of_trading
from gvcal.readers.chains.given import Given
from gvcal.readers.chains.moments import SAME_SNAPSHOT

_STYLES = {"a": "american", "e": "european"}
_EARLIEST_OPEN = datetime.time(8)  # of an exchange that is not known


class Remarks(NamedTuple):
    """Of one file."""

    notes: list[str]
    warnings: list[str]


class _Session(NamedTuple):
    """`time` is None at or after the close."""

    day: datetime.date
    time: datetime.time | None


def chains_of(asset: str, quotes: pd.DataFrame, remarks: Sequence[Remarks], given: Given) -> Iterator[Chain]:
    """`quotes` have `moment`, `has_clock`, `is_stated`, `exchange`, and in `file` the place of their `remarks`."""
    exchange = next(filter(None, quotes["exchange"].unique()), "")
    is_listed = bool(quotes["ask"].notna().any()) or ("root" in quotes and bool(quotes["root"].notna().any()))
    quotes = quotes.assign(end=_ends(quotes["moment"]))

    by_session: dict[_Session, list[pd.DataFrame]] = {}
    for (end, has_clock, is_stated), rows in quotes.groupby(["end", "has_clock", "is_stated"]):
        stands = is_stated or not is_listed
        by_session.setdefault(_session(end, bool(has_clock), exchange, stands, given), []).append(rows)

    for session, parts in by_session.items():
        rows = pd.concat(parts).sort_index() if len(parts) > 1 else parts[0]
        latest = _last_of_each(rows)
        own = [remarks[file] for file in rows["file"].unique()]
        notes = [note for remark in own for note in remark.notes]
        warnings = [warning for remark in own for warning in remark.warnings]
        if (stamped := rows["end"].max().date()) != session.day:
            market = "market" if exchange else "market, taken to be New York's,"
            is_doubtful = not exchange and stamped.weekday() < 5
            (warnings if is_doubtful else notes).append(
                f"The {market} was shut at the file's stamp, so the quotes are those of {session.day}. If not, pass "
                "`date`."
            )
        if session.time:
            notes.append(f"Time to expiry counts from {session.time:%H:%M}, by the exchange's clock.")
        if len(latest) < len(rows):
            notes.append("Of each contract's quotes within the snapshot, the last is used.")
        style = given.style or _style(latest)
        if is_listed and "days" not in latest:  # a count of days runs to the date as it is written
            days = {expiry: last_day_of_trading(expiry.date()) for expiry in latest["expiry"].unique()}
            latest = latest.assign(expiry=latest["expiry"].map(days))
        chain = Chain(
            asset=asset,
            date=session.day,
            time=session.time,
            quotes=latest,
            spot=_spot(latest),
            style=style,
            exchange=exchange or None,
            notes=tuple(dict.fromkeys(notes)),
            warnings=tuple(dict.fromkeys(warnings)),
        )
        guess = f"{asset} is no known index or coin, so its options are taken as American. If not, pass `style`."
        is_guessed = chain.style == "american" and not style and not chain.quotes["root"].any()
        yield replace(chain, notes=(*chain.notes, guess)) if is_guessed else chain


def _ends(moments: pd.Series) -> pd.Series:
    """The last stamp of each quote's snapshot. A feed that never pauses is cut at midnight."""
    runs: list[list[pd.Timestamp]] = []
    for moment in sorted(moments.unique()):
        run = runs[-1] if runs else None
        goes_on = run and moment - run[-1] <= SAME_SNAPSHOT
        if run and goes_on and (moment.date() == run[-1].date() or moment - run[0] <= SAME_SNAPSHOT):
            run.append(moment)
        else:
            runs.append([moment])
    return moments.map({moment: run[-1] for run in runs for moment in run})


def _session(moment: pd.Timestamp, has_clock: bool, exchange: str, stands: bool, given: Given) -> _Session:
    """Before the opening bell and on a holiday, the quotes are still those of the last close."""
    day, time, hours = moment.date(), moment.time(), hours_of(exchange)
    if exchange == ALWAYS_OPEN:
        return _Session(day, time if has_clock else None)
    if not stands:
        is_early = has_clock and time < (hours.open if exchange else _EARLIEST_OPEN)
        last = day if day == given.date else last_session(exchange or NEW_YORK, day - datetime.timedelta(is_early))
        if last != day:
            return _Session(last, None)
    return _Session(day, time if has_clock and time < hours.close else None)


def _last_of_each(rows: pd.DataFrame) -> pd.DataFrame:
    if rows["moment"].nunique() == 1:
        return rows
    contract = [column for column in ("root", "expiry", "strike", "kind") if column in rows]
    return rows[rows["moment"] == rows.groupby(contract, dropna=False)["moment"].transform("max")]


def _spot(rows: pd.DataFrame) -> float | None:
    """Beside the first expiry, since a vendor's underlying may be each expiry's own future."""
    priced = rows[rows["spot"] > 0] if "spot" in rows else rows[:0]
    return float(priced["spot"][priced["expiry"] == priced["expiry"].min()].median()) if len(priced) else None


def _style(rows: pd.DataFrame) -> str | None:
    stated = rows["style"].dropna().mode() if "style" in rows else []
    return _STYLES.get(stated[0][:1].lower()) if len(stated) else None
