"""Scans of a universe, into a file or a DataFrame."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from gvcal.atomic import checked_path
from gvcal.calibration.fitting import DEFAULT_MODELS
from gvcal.calibration.settings import SettingKeywords, Settings
from gvcal.errors import DataError
from gvcal.evaluation.scan import Row, Scan
from gvcal.evaluation.scan_file import Resumed, ScanFile, fingerprint
from gvcal.evaluation.scan_summary import ScanSummary, summarize
from gvcal.evaluation.universe import Universe
from gvcal.market.baskets import parse_basket
from gvcal.market.prices import Prices
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.readers.context import GivenEvents, GivenMarket, with_context
from gvcal.readers.daily import Closes, as_prices
from gvcal.tabular import counted
from gvcal.workflow import data
from gvcal.workflow.log import Log
from gvcal.workflow.outputs import format_of
from gvcal.workflow.study import Study

_TEXT_COLUMNS = ("basket", "status", "reason", "date", "warnings")


@dataclass(frozen=True)
class Scanned:
    file: ScanFile
    resumed: Resumed
    summary: ScanSummary

    @property
    def warnings(self) -> list[str]:
        summary, found = self.summary, []
        if self.file.scan.method == "curve":
            found.append("These strikes come from curves, which know nothing of today. Prefer `method='dynamic'`.")
        if self.resumed.dropped:
            found.append(f"Dropped {counted(self.resumed.dropped, 'damaged or doubled row')} from {self.file.path}.")
        if summary.failed:
            found.append(
                f"{summary.failed:,} of {summary.baskets:,} baskets failed. The first is {summary.first_failure}"
            )
        return found

    @property
    def record(self) -> dict[str, Any]:
        return {"output": str(self.file.path), **asdict(self.summary), "warnings": self.warnings}


def scan_to_file(
    prices: Prices,
    universe: Universe,
    plan: Scan,
    workers: Workers,
    *,
    output: Path | None,
    folder: Path = Path(),
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Scanned:
    """Write the rows that `output` lacks. Without one, the file is in `folder` and named after the scan."""
    format_of(output, ["csv"])
    plan.check(universe)
    mark = fingerprint(plan, prices, universe)
    file = ScanFile(output or folder / f"scan-{mark}.csv", plan, universe, mark)
    resumed = file.complete(prices, workers, overwrite, progress)
    summary = summarize(file.rows(), plan)
    if summary.failed == summary.baskets:
        raise DataError(f"every basket failed, as {file.path} shows. The first is {summary.first_failure}")
    return Scanned(file, resumed, summary)


def scan_study(
    study: Study,
    plan: Scan,
    workers: Workers,
    size: int,
    sample: int | None,
    output: Path | None,
    overwrite: bool,
    log: Log,
    progress: Progress,
) -> Scanned:
    """What `gvcal scan` does. The configuration's baskets are no universe, so only given ones count."""
    prices = data.prices_in_period(study)
    log.alert(*prices.warnings)
    listed = list(study.baskets) if study.given & {"basket", "baskets"} else []
    universe = Universe(list(prices.closes), size, listed, sample, plan.seed)
    scanned = scan_to_file(
        prices, universe, plan, workers, output=output, folder=study.data_dir, overwrite=overwrite, progress=progress
    )
    kept = scanned.resumed.kept
    log.note(f"The rows are in {scanned.file.path}" + (f"; {kept:,} were there already." if kept else ""))
    log.alert(*scanned.warnings)
    return scanned


def scan(
    closes: Closes,
    size: int = 3,
    *,
    baskets: Iterable[str | Sequence[str]] | None = None,
    sample: int | None = None,
    models: str | Sequence[str] = DEFAULT_MODELS,
    method: str = "dynamic",
    contract: str = "determinant",
    maturity: str | float = "60d",
    cap: float | str | None = None,
    target_return: float | None = None,
    paths: int = 2000,
    seed: int = 0,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    market: GivenMarket | None = None,
    events: GivenEvents | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **settings: Unpack[SettingKeywords],
) -> pd.DataFrame:
    """Fit and price every basket of `size` of the columns of `closes`, a row each. A failed basket has its `reason`.

    Args:
        market, events: as for `fit`.
        baskets: these in place of all of that size. sample: only so many, chosen by `seed`.
        output: a CSV file that gets each row as it is done, and from which the same call resumes.
        **settings: any field of `Settings`, such as window=30.
    """
    plan = Scan(
        models=list(dict.fromkeys([models] if isinstance(models, str) else models)),
        method=method,
        contract=contract,
        maturity=maturity,
        cap=cap,
        target_return=target_return,
        paths=paths,
        seed=seed,
        settings=Settings.of(**settings),
    )
    workers = Workers(jobs, scheduler)
    prices = with_context(as_prices(closes), events, market)
    named = [baskets] if isinstance(baskets, str) else [] if baskets is None else baskets
    universe = Universe(list(prices.closes), size, list(dict.fromkeys(map(parse_basket, named))), sample, seed)
    if output is not None:
        path = checked_path(output, "output")
        scanned = scan_to_file(prices, universe, plan, workers, output=path, overwrite=overwrite)
        return _frame(scanned.file.rows(), plan)
    plan.check(universe)
    frame = _frame((row for batch in plan.rows(prices, universe.baskets(), workers) for row in batch), plan)
    if (frame["status"] != "ok").all():
        raise DataError(f"every basket failed. The first is {frame['basket'][0]}: {frame['reason'][0]}")
    return frame


def _frame(rows: Iterable[Row], plan: Scan) -> pd.DataFrame:
    """The same table from rows of values as from rows of text. What is missing is NaN, or empty text."""
    frame = pd.DataFrame(list(rows), columns=plan.columns, dtype=object)
    for name, cells in frame.items():
        if name in _TEXT_COLUMNS or name.endswith("_parameters"):
            frame[name] = cells.fillna("").astype(str)
        else:
            frame[name] = cells.mask(cells == "").astype(float)
    return frame.astype({"windows": "Int64"})
