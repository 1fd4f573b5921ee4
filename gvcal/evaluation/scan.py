"""Fitting and pricing every basket of a universe, a CSV row each, resumably."""

import csv
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from gvcal.atomic import exclusive, write_failure
from gvcal.calibration.fitting import DEFAULT_MODELS, calibrate, checked_basket, estimator
from gvcal.calibration.inference import FIXED
from gvcal.calibration.settings import Settings
from gvcal.errors import GvcalError, UsageError
from gvcal.evaluation.universe import Universe
from gvcal.market.prices import Prices
from gvcal.parallel import Progress, Workers, batches, no_progress
from gvcal.pricing.contracts import contract_type
from gvcal.pricing.maturity import to_years
from gvcal.pricing.pricer import price
from gvcal.realized import check_window
from gvcal.tabular import csv_text
from gvcal.version import __version__

_PER_MODEL = ("fair_strike", "volatility_per_asset", "rmse", "ape", "aae", "arpe", "r_squared", "parameters")
_BATCH = 8


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What to do with each basket."""

    models: Sequence[str] = DEFAULT_MODELS
    method: str = "dynamic"
    contract: str = "determinant"
    maturity: str = "60d"
    target_return: float | None = None
    paths: int = 2000
    seed: int = 0
    settings: Settings = field(default_factory=Settings)

    @property
    def header(self) -> list[str]:
        per_model = (f"{model}_{name}" for model in self.models for name in _PER_MODEL)
        return ["basket", "status", "reason", "date", "windows", "mean_realized", *per_model, "warnings", "scan"]

    def check(self, universe: Universe) -> None:
        """Refuse at once what would fail for every basket."""
        for model in self.models:
            estimator(model, self.method)
        to_years(self.maturity, self.settings.year)
        if not universe.listed:
            check_window(self.settings.window, universe.size)
            contract_type(self.contract, universe.assets[: universe.size])

    def fingerprint(self, prices: Prices, universe: Universe) -> str:
        """Marks each row, so that a scan resumes only its own file. The letter keeps it text in a spreadsheet."""
        digest = hashlib.sha256(repr((__version__, self, universe, list(prices.closes))).encode())
        digest.update(prices.closes.index.as_unit("s").asi8.tobytes() + np.ascontiguousarray(prices.closes).tobytes())
        return "s" + digest.hexdigest()[:10]

    def row(self, prices: Prices, assets: tuple[str, ...]) -> dict[str, object]:
        row: dict[str, object] = {"basket": ",".join(assets), "status": "ok"}
        try:
            basket = checked_basket(prices, assets, self.settings)
            row["warnings"] = " ".join(basket.warnings)
            for model in self.models:
                fit = calibrate(basket, model, self.method, self.settings)
                quote = price(
                    fit,
                    self.contract,
                    self.maturity,
                    target_return=self.target_return,
                    paths=self.paths,
                    seed=self.seed,
                )
                free = (f"{p.label}={p.estimate:.6g}" for p in fit.rows if p.status != FIXED)
                values = vars(quote) | vars(fit.metrics) | {"parameters": " ".join(free)}
                row |= {
                    "date": fit.date,
                    "windows": len(fit.series),
                    "mean_realized": float(fit.series["realized"].mean()),
                }
                row |= {f"{model}_{name}": values[name] for name in _PER_MODEL}
        except (GvcalError, np.linalg.LinAlgError) as error:
            row |= {"status": "failed", "reason": " ".join(str(error).split())}
        return row


def _lines(scan: Scan, mark: str, task: tuple[pd.DataFrame, list[tuple[str, ...]]]) -> tuple[int, bytes]:
    closes, baskets = task
    rows = (scan.row(Prices(closes), basket) | {"scan": mark} for basket in baskets)
    return len(baskets), csv_text([row.get(name) for name in scan.header] for row in rows).encode()


def _finished(path: Path, header: bytes, mark: str) -> tuple[int, int]:
    """The number of complete rows in `path`, and the bytes up to their end."""
    rows, size = -1, 0
    with path.open("rb") as stream:
        for line in stream:
            if not line.endswith(b"\n") and (rows >= 0 or header.startswith(line)):
                break
            if not (line.endswith(f",{mark}\n".encode()) if rows >= 0 else line == header):
                raise UsageError(
                    f"{path} holds something other than this scan (other data or options?). "
                    "Pass --overwrite or another --output."
                )
            rows, size = rows + 1, size + len(line)
    return max(rows, 0), size


def run_scan(
    prices: Prices,
    universe: Universe,
    scan: Scan,
    path: Path,
    workers: Workers,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> int:
    """Append to `path` the rows that it lacks, and return how many it already had."""
    scan.check(universe)
    mark, header = scan.fingerprint(prices, universe), csv_text([scan.header]).encode()
    if path.exists() and not path.is_file():
        raise UsageError(f"--output {path} is not a plain file, which a scan needs in order to resume. Name a file.")
    by_folded_name: dict[str, list[str]] = {}
    for name in prices.closes:
        by_folded_name.setdefault(name.casefold(), []).append(name)

    def tasks(skip: int) -> Iterator[tuple[pd.DataFrame, list[tuple[str, ...]]]]:
        for batch in batches(universe.baskets(skip), _BATCH):  # each travels with the closes that it needs
            needed = {name for basket in batch for asset in basket for name in by_folded_name.get(asset.casefold(), ())}
            yield prices.closes[sorted(needed)], batch

    with exclusive(path.with_name(f".{path.name}.lock")):
        try:
            resumed, size = _finished(path, header, mark) if path.exists() and not overwrite else (0, 0)
            with path.open("ab") as stream:
                stream.truncate(size)
                stream.write(b"" if size else header)
                done = resumed
                progress(done, universe.count)
                for count, lines in workers.map(partial(_lines, scan, mark), tasks(resumed)):
                    stream.write(lines)
                    stream.flush()
                    done += count
                    progress(done, universe.count)
        except OSError as error:
            raise write_failure(path, error) from None
    return resumed


@dataclass
class ScanSummary:
    """`rankings` has the top baskets, as (basket, value), by the last model's strike and fit."""

    baskets: int = 0
    failed: int = 0
    first_failure: str | None = None
    compared: int = 0
    bns_beats_heston: int = 0
    rankings: dict[str, list[tuple[str, float]]] = field(default_factory=dict)


def summarize(path: Path, scan: Scan, top: int = 5) -> ScanSummary:
    """Read the rows back, one at a time."""
    model, summary = scan.models[-1], ScanSummary()
    criteria = {
        "highest_strike": (f"{model}_fair_strike", True),
        "lowest_strike": (f"{model}_fair_strike", False),
        "best_fit": (f"{model}_r_squared", True),
    }
    with path.open(newline="", encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            summary.baskets += 1
            if row["status"] != "ok":
                summary.failed += 1
                summary.first_failure = summary.first_failure or f"{row['basket']}: {row['reason']}"
                continue
            if "bns_rmse" in row and "heston_rmse" in row:
                summary.compared += 1
                summary.bns_beats_heston += float(row["bns_rmse"]) < float(row["heston_rmse"])
            for name, (column, highest) in criteria.items():
                if row[column]:
                    entries = [*summary.rankings.get(name, []), (row["basket"], float(row[column]))]
                    summary.rankings[name] = sorted(entries, key=itemgetter(1), reverse=highest)[:top]
    return summary
