"""What a user says of files of option quotes."""

import datetime
from dataclasses import dataclass, field

from gvcal.errors import UsageError, unknown
from gvcal.market.chain import KINDS
from gvcal.market.dates import without_clock
from gvcal.market.period import as_day
from gvcal.readers.chains.roles import GivenColumns


@dataclass(frozen=True)
class Given:
    """See `read_chains`."""

    asset: str | None = None
    date: datetime.date | None = None
    time: datetime.time | None = None
    spot: float | None = None
    style: str | None = None
    kind: str | None = None
    expiry: datetime.date | None = None
    column: GivenColumns = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        *,
        asset: str | None = None,
        date: datetime.date | str | None = None,
        spot: float | None = None,
        style: str | None = None,
        kind: str | None = None,
        expiry: datetime.date | str | None = None,
        column: GivenColumns | None = None,
    ) -> "Given":
        if kind not in (None, *KINDS):
            raise UsageError(unknown("kind", str(kind), KINDS))
        day, clock = without_clock(str(date))
        return cls(
            asset=asset,
            date=None if date is None else as_day("`date`", day),
            time=(datetime.datetime.min + clock).time() if clock else None,
            spot=spot,
            style=style,
            kind=kind,
            expiry=None if expiry is None else as_day("`expiry`", expiry),
            column=column or {},
        )
