"""The time zone that a stamp names."""

import datetime
import re
from zoneinfo import ZoneInfo

from gvcal.market.dates import is_count

_US_ZONES = {"E": "America/New_York", "C": "America/Chicago", "M": "America/Denver", "P": "America/Los_Angeles"}
_OTHER_ZONES = {"CET": "Europe/Berlin", "CEST": "Europe/Berlin", "BST": "Europe/London", "IST": "Asia/Kolkata"}
US_ZONE = re.compile(r"\b([ECMP])[DS]?T\b")
_OFFSET = re.compile(r"(?:GMT|UTC|:\d\d(?:\.\d+)?)\s*([+\-−])\s*(\d{1,2})(?::?(\d\d))?(?![\d:])")
_UTC = re.compile(r"\b(?:UTC|GMT)\b|:\d\d(?:\.\d+)?Z")


def zone_in(text: str) -> datetime.tzinfo | None:
    """By its offset or its letters. Unix time is in UTC."""
    if (offset := _OFFSET.search(text)) and int(offset[2]) < 24:
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0) % 60)
        return datetime.timezone(ahead if offset[1] == "+" else -ahead)
    if american := US_ZONE.search(text):
        return ZoneInfo(_US_ZONES[american[1]])
    if other := next((zone for letters, zone in _OTHER_ZONES.items() if re.search(rf"\b{letters}\b", text)), None):
        return ZoneInfo(other)
    is_unix = is_count(text) and float(text.replace(",", ".")) > 1e8
    return datetime.UTC if is_unix or _UTC.search(text) else None
