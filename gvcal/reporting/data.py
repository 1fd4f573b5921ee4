"""Results as JSON, CSV and parameter files. The keys are a contract with outside scripts."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gvcal.calibration.result import Fit
from gvcal.evaluation.backtest import Backtest
from gvcal.market.prices import iso
from gvcal.pricing.quote import Quote
from gvcal.tabular import csv_text

SCHEMA = 1
Record = dict[str, Any]


def _strict(value: Any) -> Any:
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
        yield from (head | asdict(row) | asdict(fit.metrics) | {"warnings": " ".join(fit.warnings)} for row in fit.rows)


def quote_rows(quotes: Sequence[Quote]) -> Iterator[Record]:
    for quote in quotes:
        row: Record = asdict(quote) | {
            "basket": ",".join(quote.basket),
            "notes": " ".join(quote.notes),
            "warnings": " ".join(quote.warnings),
        }
        parts: dict[str, Any] = {
            "weight": dict(zip(quote.basket, row.pop("weights") or (), strict=False)),
            "interval": dict(zip(("lower", "upper"), row.pop("interval") or (), strict=False)),
            "quantile": row.pop("quantiles") or {},
            "sensitivity": row.pop("sensitivities") or {},
        }
        yield row | {f"{kind}_{name}": value for kind, values in parts.items() for name, value in values.items()}


def backtest_record(test: Backtest) -> Record:
    plan = test.plan
    return {
        "basket": test.basket,
        "contract": plan.contract,
        "maturity_years": plan.steps / plan.settings.year,
        "train": plan.train,
        "refit": plan.refit,
        "reference": plan.reference,
        "date": list(map(iso, test.realized.index)),
        "realized": test.realized.tolist(),
        "forecasts": test.forecasts.to_dict("list"),
        "scores": {name: asdict(score) for name, score in test.by_forecaster.items()},
        "failures": test.failures,
        "warnings": test.warnings,
    }


def backtest_rows(tests: Sequence[Backtest]) -> Iterator[Record]:
    """A row per origin."""
    for test in tests:
        for date, realized, strikes in zip(
            test.realized.index, test.realized, test.forecasts.to_dict("records"), strict=True
        ):
            yield {"basket": ",".join(test.basket), "date": iso(date), "realized": realized, **strikes}


def as_params(fit: Fit) -> str:
    """The fit's model as a parameter file. JSON's strings, numbers and arrays are TOML's too."""
    lines = [f"# {fit.label}; {fit.measure}; the state is that of {fit.date}."]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in fit.params.items()]
    return "\n".join(lines) + "\n"
