"""A fit as bytes, zlib around JSON, and the key that tells it from other fits."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gvcal.calibration.inference import Parameter
from gvcal.calibration.metrics import Metrics
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.settings import Settings, relevant
from gvcal.market.prices import Prices
from gvcal.store.blocks import encode_inputs
from gvcal.store.packing import seconds
from gvcal.version import __version__


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=lambda item: item.item()).encode()


def fit_key(model: str, method: str, settings: Mapping[str, Any], data: Prices | pd.DataFrame) -> str:
    """Equal for fits that must come out the same. `data` is the daily data, or the option quotes."""
    table = data.closes if isinstance(data, Prices) else data
    digest = hashlib.sha256(_json([__version__, model, method, settings, list(table.columns)]))
    digest.update(seconds(table.index).tobytes() + np.ascontiguousarray(table, dtype=float).tobytes())
    if isinstance(data, Prices):
        for contents in encode_inputs(data).values():
            digest.update(b"".join(contents))
    return digest.hexdigest()[:32]


def data_key(prices: Prices) -> str:
    """Equal for daily data that give the same fits, whatever the order of their assets."""
    ordered = prices.narrowed_to(prices.closes[sorted(prices.closes)])
    return fit_key("", "", {}, replace(ordered, basis=None, exchanges={}))


def study_of(fit: Fit) -> str:
    """What sets a line of fits apart from others of its basket, model and method: settings and configured data."""
    if fit.method == OPTIONS:
        return OPTIONS
    chosen = [fit.selection.get("configuration", ""), fit.selection.get("adjusted", False)]
    return hashlib.sha256(_json([relevant(Settings(**fit.settings), fit.model, fit.method), chosen])).hexdigest()[:12]


def prices_of(fit: Fit) -> Prices | None:
    """The daily data to store with a fit; None for a fit to options."""
    if fit.closes is None:
        return None
    return Prices(fit.closes) if fit.prices is None else replace(fit.prices, closes=fit.closes)


def key_of(fit: Fit) -> str:
    if (prices := prices_of(fit)) is not None:
        return fit_key(fit.model, fit.method, fit.settings, prices)
    quotes = fit.series[["strike", "realized"]].assign(call=fit.series["kind"] == "call")
    return fit_key(fit.model, fit.method, {**fit.settings, "asset": fit.basket}, quotes)


def _without_defaults(row: Parameter) -> dict[str, Any]:
    return {key: value for key, value in asdict(row).items() if value is not None and value is not False}


def encode_fit(fit: Fit) -> bytes:
    record = {
        field.name: getattr(fit, field.name) for field in fields(fit) if field.name not in ("id", "closes", "prices")
    }
    record["rows"] = [_without_defaults(row) for row in fit.rows]
    record["metrics"] = asdict(fit.metrics)
    record["series"] = {"date": np.diff(seconds(fit.series.index), prepend=0).tolist(), **fit.series.to_dict("list")}
    return zlib.compress(_json(record), 9)


def decode_fit(number: int, content: bytes, prices: Prices | None) -> Fit:
    record = json.loads(zlib.decompress(content))
    series = record["series"]
    dates = pd.DatetimeIndex(np.cumsum(series.pop("date")).astype("datetime64[s]"), name="date")
    record |= {name: tuple(record[name]) for name in ("basket", "notes", "warnings", "alerts")}
    record |= {
        "rows": tuple(Parameter(asset=row.pop("asset", None), **row) for row in record["rows"]),
        "metrics": Metrics(**record["metrics"]),
        "series": pd.DataFrame(series, dates),
    }
    return Fit(id=number, closes=None if prices is None else prices.closes, prices=prices, **record)
