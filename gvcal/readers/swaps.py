"""A book as a spreadsheet: a row for each swap, under the keys of a [[swap]] table."""

import re
from pathlib import Path

from gvcal.market.vocabulary import key
from gvcal.readers.tables.form import FileForm
from gvcal.readers.tables.records import (
    DATE,
    DATES,
    NUMBER,
    NUMBERS,
    PERCENT,
    TERM,
    TEXT,
    Columns,
    Record,
    read_records,
)

COLUMNS = Columns(
    kinds={
        **dict.fromkeys(("name", "contract", "basket", "sampling", "currency", "dividends"), TEXT),
        **dict.fromkeys(("notional", "vega_notional", "variance_notional", "rate", "target_return"), NUMBER),
        **dict.fromkeys(("window", "expected_days", "initial_price", "final_price"), NUMBER),
        **dict.fromkeys(("strike", "cap"), PERCENT),
        "start_date": DATE,
        "maturity": TERM,
        "disrupted": DATES,
        "weights": NUMBERS,
    },
    required=("name", "contract", "basket", "start_date", "maturity", "strike"),
    aliases={"ccy": "currency", "varianceamount": "variance_notional"}
    | dict.fromkeys(("asset", "assets", "ticker", "tickers", "underlying"), "basket"),
)
_ANSWERS = dict.fromkeys(["true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui"], True)
_ANSWERS |= dict.fromkeys(["false", "no", "n", "0", "falsch", "nein", "faux", "non"], False)
_ON_ONE_ASSET = ("variance", "volatility")


def read_swap_rows(path: Path, form: FileForm) -> tuple[list[Record], list[str]]:
    """Each row's values as a [[swap]] table has them, and warnings. The terms are not checked here."""
    records, warnings = read_records(path, COLUMNS, form)
    for values in (record.values for record in records):
        for name in values.keys() & {"contract", "sampling"}:
            values[name] = re.sub(r"[\s_]+", "-", str(values[name]).lower())
        for name in values.keys() & {"window", "expected_days"}:
            if isinstance(count := values[name], float) and count.is_integer():
                values[name] = int(count)
        if "dividends" in values:
            values["dividends"] = _ANSWERS.get(key(str(values["dividends"])), values["dividends"])
        if "basket" in values:
            names = re.split("[,;|]", str(values["basket"]))
            may_have_spaces = len(names) > 1 or values.get("contract") in _ON_ONE_ASSET
            values["basket"] = names if may_have_spaces else names[0].split()
    return records, warnings
