"""Results as JSON, CSV and parameter files. The keys are a contract with outside scripts."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.result import Fit
from gvcal.errors import UsageError, listing
from gvcal.market.prices import iso
from gvcal.reporting import book
from gvcal.reporting.document import Text
from gvcal.reporting.overview import Overview
from gvcal.tabular import csv_text

SCHEMA = 1
Record = dict[str, Any]


def _strict(value: object) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(content: Mapping[str, Any]) -> str:
    return json.dumps(_strict({"schema": SCHEMA, **content}), indent=2, allow_nan=False) + "\n"


def as_csv(records: Iterable[Mapping[str, Any]]) -> str:
    rows = [_strict(record) for record in records]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text([header, *([row.get(key) for key in header] for row in rows)])


def fit_record(fit: Fit, series: bool = True) -> Record:
    record = {
        "id": fit.id,
        "basket": fit.basket,
        "model": fit.model,
        "method": fit.method,
        "measure": fit.measure,
        "date": fit.date,
        "windows": len(fit.series),
        "correlation_determinant": fit.correlation_determinant,
        "parameters": [asdict(row) for row in fit.rows],
        "metrics": asdict(fit.metrics),
        "verdict": fit.verdict,
        **{name: getattr(fit, name) for name in ("warnings", "notes", "details", "params", "settings", "versions")},
    }
    return record | (
        {"series": {"date": list(map(iso, fit.series.index)), **fit.series.to_dict("list")}} if series else {}
    )


def fits_record(fits: Sequence[Fit], remarks: Sequence[Text]) -> Record:
    return {"fits": [fit_record(fit) for fit in fits], "notes": list(map(str, remarks))}


def overview_record(overview: Overview, fits: Sequence[Fit]) -> Record:
    quotes = {"quotes": list(map(asdict, overview.quotes))}
    return (
        fits_record(fits, overview.remarks) | quotes | (book.record(overview.book) if overview.book else {"marks": []})
    )


def simulation_record(closes: pd.DataFrame, model: str, seed: int) -> Record:
    dates = list(map(iso, closes.index))
    return {"simulated": True, "model": model, "seed": seed, "date": dates, "closes": closes.to_dict("list")}


def fit_rows(fits: Sequence[Fit]) -> Iterator[Record]:
    """A row per parameter, with its fit's errors beside it."""
    for fit in fits:
        head = {
            "id": fit.id,
            "basket": ",".join(fit.basket),
            "model": fit.model,
            "method": fit.method,
            "date": fit.date,
        }
        tail = asdict(fit.metrics) | {"warnings": " ".join(fit.warnings)}
        for row in fit.rows:
            cells = asdict(row)
            derived = cells.pop("derived")  # last, so that the columns before it keep their places
            yield head | cells | tail | {"derived": derived}


def as_params(fits: Sequence[Fit]) -> str:
    """The one fit's model as a parameter file. JSON's strings, numbers and arrays are TOML's too."""
    fit, *others = fits
    if others:
        raise UsageError(f"a parameter file holds one fit. Choose among {listing(one.id for one in fits)} with --fit.")
    lines = [f"# {fit.label}; {fit.measure}; the state is that of {fit.date}."]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in fit.params.items()]
    return "\n".join(lines) + "\n"
