"""Fitting and pricing every basket of a universe, a row each."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from gvcal.calibration.fitting import DEFAULT_MODELS, checked_basket, estimator
from gvcal.calibration.history import sorted_sample
from gvcal.calibration.inference import FIXED
from gvcal.calibration.metrics import measure
from gvcal.calibration.settings import Settings
from gvcal.errors import CalibrationError, GvcalError, UsageError, unknown
from gvcal.evaluation.limits import check_simulation
from gvcal.evaluation.universe import Universe
from gvcal.market.prices import Prices, iso
from gvcal.models.base import Model
from gvcal.parallel import Workers, batches
from gvcal.pricing.contracts import CONTRACTS, Schedule, contract_type
from gvcal.pricing.engines import Engine, make_contract
from gvcal.pricing.maturity import to_years
from gvcal.pricing.swap import Swap
from gvcal.realized import Sample, check_window

Row = dict[str, Any]

_PER_MODEL = ("fair_strike", "volatility_per_asset", "rmse", "ape", "aae", "arpe", "r_squared", "parameters")
_BATCH = 8
_LAGGING_ROWS = 5


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What to do with each basket."""

    models: Sequence[str] = DEFAULT_MODELS
    method: str = "dynamic"
    contract: str = "determinant"
    maturity: str | float = "60d"
    target_return: float | None = None
    paths: int = 2000
    seed: int = 0
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        if not self.models:
            raise UsageError('a scan needs a model, as in models=["bns"].')
        for model in self.models:
            estimator(model, self.method)
        if self.contract not in CONTRACTS:
            raise UsageError(unknown("contract", str(self.contract), CONTRACTS))
        to_years(self.maturity, self.settings.year)
        check_simulation(self.paths, self.seed)

    @property
    def columns(self) -> list[str]:
        per_model = (f"{model}_{name}" for model in self.models for name in _PER_MODEL)
        return ["basket", "status", "reason", "date", "windows", "mean_realized", *per_model, "warnings"]

    def check(self, universe: Universe) -> None:
        """Refuse at once what would fail for every basket."""
        if not universe.listed:
            check_window(self.settings.window, universe.size)
            contract_type(self.contract, universe.assets[: universe.size])

    def rows(self, prices: Prices, baskets: Iterable[tuple[str, ...]], workers: Workers) -> Iterator[list[Row]]:
        """The baskets' rows in their order, a batch at a time."""
        return workers.map(partial(_rows, self), _with_their_data(prices, batches(baskets, _BATCH)))

    def row(self, prices: Prices, assets: tuple[str, ...]) -> Row:
        row: Row = {"basket": ",".join(assets), "status": "ok"}
        warnings: list[str] = []
        try:
            basket = checked_basket(prices, assets, self.settings)
            last = basket.closes.index[-1]
            warnings += basket.warnings
            if len(prices.closes) - prices.closes.index.searchsorted(last, "right") > _LAGGING_ROWS:
                warnings.append(f"Its closes end on {iso(last)}, so its strikes are older than other baskets'.")
            sample = sorted_sample(basket.prices, self.settings)
            row |= {"date": iso(last), "windows": sample.windows}
            for model in self.models:
                row |= self._cells(model, sample, tuple(basket.closes.columns), warnings)
        except (GvcalError, np.linalg.LinAlgError) as error:
            row |= {"status": "failed", "reason": " ".join(str(error).split())}
        return row | {"warnings": " ".join(dict.fromkeys(warnings))}

    def _cells(self, model: str, sample: Sample, assets: tuple[str, ...], warnings: list[str]) -> Row:
        """What `fit` and then `price` would give, without their standard errors and tables. Adds to `warnings`."""
        estimate = estimator(model, self.method)(sample, self.settings)
        found = estimate.outline()
        today = estimate.today()
        strike, volatility = self._quote(today if today.assets == assets else today.select(assets))
        if not (np.isfinite(found.fitted).all() and np.isfinite(strike)):
            raise CalibrationError(f"{model} by the {self.method} method is not finite. Check the data with describe.")
        warnings += found.warnings
        free = (f"{row.label}={row.estimate:.6g}" for row in found.parameters if row.status != FIXED)
        values = vars(measure(found.realized, found.fitted))
        values = values | {"fair_strike": strike, "volatility_per_asset": volatility, "parameters": " ".join(free)}
        cells = {f"{model}_{name}": values[name] for name in _PER_MODEL}
        return cells | {"mean_realized": float(found.realized.mean())}

    def _quote(self, model: Model) -> tuple[float, float | None]:
        """The fair strike of the leg as it settles on closes, and that as a volatility per asset."""
        size, year = len(model.assets), self.settings.year
        years = to_years(self.maturity, year)
        contract = make_contract(self.contract, model, years, self.target_return)
        swap = Swap(contract, years, np.empty((0, size)), Schedule(year, self.settings.window), daily=True)
        strike = Engine("auto", self.paths, self.seed).value(model, swap).fair_strike
        return strike, contract.volatility(strike, size)


_Task = tuple[Prices, list[tuple[str, ...]]]


def _with_their_data(prices: Prices, groups: Iterable[list[tuple[str, ...]]]) -> Iterator[_Task]:
    """Each group of baskets with all that is known of its own assets, ready to be sent to another process."""
    spellings: dict[str, list[str]] = {}
    for name in prices.closes:
        spellings.setdefault(name.casefold(), []).append(name)
    every = list(prices.closes)  # for an unknown asset, so that its error can offer the nearest name
    for group in groups:
        needed = {name for basket in group for asset in basket for name in spellings.get(asset.casefold(), every)}
        narrowed = prices.narrowed_to(prices.closes[sorted(needed)])
        yield replace(narrowed, market=prices.market, locate=Prices.locate), group  # a reader's locator holds its file


def _rows(scan: Scan, task: _Task) -> list[Row]:
    prices, baskets = task
    return [scan.row(prices, basket) for basket in baskets]


@dataclass
class ScanSummary:
    """`rankings` has the top baskets, as (basket, value), by the last model's strike and fit.

    `date` is the last close of any basket, and `warned` counts the good rows that carry a warning.
    """

    baskets: int = 0
    failed: int = 0
    first_failure: str | None = None
    warned: int = 0
    date: str | None = None
    compared: int = 0
    bns_beats_heston: int = 0
    rankings: dict[str, list[tuple[str, float]]] = field(default_factory=dict)


def summarize(rows: Iterable[Mapping[str, str]], scan: Scan, top: int = 5) -> ScanSummary:
    """From the rows of a scan's file, holding one at a time."""
    model, summary = scan.models[-1], ScanSummary()
    criteria = {
        "highest_strike": (f"{model}_fair_strike", True),
        "lowest_strike": (f"{model}_fair_strike", False),
        "best_fit": (f"{model}_r_squared", True),
    }
    for row in rows:
        summary.baskets += 1
        if row["status"] != "ok":
            summary.failed += 1
            summary.first_failure = summary.first_failure or f"{row['basket']}: {row['reason']}"
            continue
        summary.warned += bool(row["warnings"])
        summary.date = max(summary.date or "", row["date"])
        if "bns_rmse" in row and "heston_rmse" in row:
            summary.compared += 1
            summary.bns_beats_heston += float(row["bns_rmse"]) < float(row["heston_rmse"])
        for name, (column, highest) in criteria.items():
            if row[column]:
                entries = [*summary.rankings.get(name, []), (row["basket"], float(row[column]))]
                summary.rankings[name] = sorted(entries, key=itemgetter(1), reverse=highest)[:top]
    return summary
