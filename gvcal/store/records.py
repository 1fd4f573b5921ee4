"""Fits and closes as bytes. Format 1: zlib around JSON for a fit, and around little-endian arrays for closes."""

import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.inference import Parameter
from gvcal.calibration.metrics import Metrics
from gvcal.calibration.result import Fit
from gvcal.market.prices import Prices
from gvcal.version import __version__


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=lambda item: item.item()).encode()


def _seconds(index: pd.Index) -> np.ndarray:
    return pd.DatetimeIndex(index).as_unit("s").asi8


def fit_key(model: str, method: str, settings: Mapping[str, Any], data: pd.DataFrame) -> str:
    """Equal for fits that must come out the same. `data` is the closes, or the option quotes."""
    digest = hashlib.sha256(_json([__version__, model, method, settings, list(data.columns)]))
    digest.update(_seconds(data.index).tobytes() + np.ascontiguousarray(data, dtype=float).tobytes())
    return digest.hexdigest()[:32]


def key_of(fit: Fit) -> str:
    if fit.closes is not None:
        return fit_key(fit.model, fit.method, fit.settings, fit.closes)
    quotes = fit.series[["strike", "realized"]].assign(call=fit.series["kind"] == "call")
    return fit_key(fit.model, fit.method, {**fit.settings, "asset": fit.basket}, quotes)


def encode_fit(fit: Fit) -> bytes:
    record = {
        field.name: getattr(fit, field.name) for field in fields(fit) if field.name not in ("id", "closes", "prices")
    }
    record["rows"] = [{key: value for key, value in asdict(row).items() if value is not None} for row in fit.rows]
    record["metrics"] = asdict(fit.metrics)
    record["series"] = {"date": np.diff(_seconds(fit.series.index), prepend=0).tolist(), **fit.series.to_dict("list")}
    return zlib.compress(_json(record), 9)


def decode_fit(number: int, content: bytes, closes: pd.DataFrame | None) -> Fit:
    record = json.loads(zlib.decompress(content))
    series = record["series"]
    dates = pd.DatetimeIndex(np.cumsum(series.pop("date")).astype("datetime64[s]"), name="date")
    record |= {name: tuple(record[name]) for name in ("basket", "notes", "warnings", "alerts")}
    record |= {
        "rows": tuple(Parameter(asset=row.pop("asset", None), **row) for row in record["rows"]),
        "metrics": Metrics(**record["metrics"]),
        "series": pd.DataFrame(series, dates),
    }
    return Fit(id=number, closes=closes, prices=None if closes is None else Prices(closes), **record)


def encode_closes(closes: pd.DataFrame) -> Iterator[bytes]:
    """A block per calendar quarter. A rolling range changes only its first and last, so the others are stored once."""
    quarters = closes.index.year * 4 + closes.index.quarter
    rows = np.column_stack([_seconds(closes.index), closes.to_numpy()]).astype("<f8")
    for block in np.split(rows, np.flatnonzero(np.diff(quarters)) + 1):
        yield zlib.compress(block.tobytes())


def decode_closes(blocks: list[bytes], assets: list[str]) -> pd.DataFrame:
    rows = np.frombuffer(b"".join(map(zlib.decompress, blocks)), "<f8").reshape(-1, len(assets) + 1)
    dates = pd.DatetimeIndex(rows[:, 0].astype("int64").astype("datetime64[s]"), name="Date")
    return pd.DataFrame(rows[:, 1:].copy(), dates, assets)
