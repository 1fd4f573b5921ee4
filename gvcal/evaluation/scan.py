"""Fitting and pricing every basket of a universe, a row each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gvcal.calibration.dynamic.asset import Marginal
from gvcal.calibration.dynamic.estimate import DynamicEstimate
from gvcal.calibration.fitting import DEFAULT_MODELS, estimator
from gvcal.calibration.metrics import measure
from gvcal.calibration.settings import Settings
from gvcal.errors import CalibrationError, GvcalError, UsageError, refuse_unknown
from gvcal.evaluation import outlines
from gvcal.evaluation.limits import check_simulation
from gvcal.evaluation.members import Aligned, Members
from gvcal.evaluation.outlines import Outline
from gvcal.evaluation.universe import Universe
from gvcal.market.baskets import folded
from gvcal.market.prices import Prices, iso
from gvcal.parallel import Workers, batches
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.contracts import CONTRACTS, contract_type
from gvcal.pricing.contracts.determinant import Determinant
from gvcal.pricing.engines.engine import Engine
from gvcal.pricing.maturity import to_years
from gvcal.pricing.swap import Swap, resolve
from gvcal.pricing.terms import Terms
from gvcal.pricing.valuation import value
from gvcal.realized import check_window

Row = dict[str, Any]

_PER_MODEL = ("fair_strike", "volatility_per_asset", "rmse", "ape", "aae", "arpe", "r_squared", "parameters")
_BATCH, _QUICK_BATCH = 8, 128  # baskets; the second where their assets are fitted beforehand
_JOINED_PAIRS = 288  # baskets times the square of their size, joined at once; more would leave the cache
_LAGGING_ROWS = 5


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What to do with each basket."""

    models: Sequence[str] = DEFAULT_MODELS
    method: str = "dynamic"
    contract: str = "determinant"
    maturity: str | float = "60d"
    cap: float | str | None = None
    target_return: float | None = None
    paths: int = 2000
    seed: int = 0
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        if not self.models:
            raise UsageError('a scan needs a model, as in models=["bns"].')
        for model in self.models:
            estimator(model, self.method)
        refuse_unknown("contract", [str(self.contract)], CONTRACTS)
        self._terms.cap_of(CONTRACTS[self.contract], 1)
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
        return workers.map(self.batch, self._tasks(prices, baskets))

    def _tasks(self, prices: Prices, baskets: Iterable[tuple[str, ...]]) -> Iterator["_Task"]:
        """Each batch with all that is known of its own assets, which are fitted here as they first come up."""
        members, estimators = Members(self.settings), list(self._of_lone_assets.values())
        for batch in batches(baskets, _BATCH, _QUICK_BATCH if len(estimators) == len(self.models) else _BATCH):
            assets = {asset for basket in batch for asset in basket}
            for asset in sorted(assets):
                members.add(prices, asset, estimators)
            yield _Task(_with_only(prices, assets), members.only(assets), batch)

    @cached_property
    def _of_lone_assets(self) -> dict[str, type[DynamicEstimate]]:
        """The estimators that fit each asset alone, by model."""
        estimators = {model: estimator(model, self.method) for model in self.models}
        return {model: kind for model, kind in estimators.items() if issubclass(kind, DynamicEstimate)}

    def batch(self, task: "_Task") -> list[Row]:
        """A basket that fails under one model is not tried under the next."""
        entries = [_Entry({"basket": ",".join(assets), "status": "ok"}) for assets in task.baskets]
        dates = task.prices.closes.index
        recent = dates[-1 - _LAGGING_ROWS] if len(dates) > _LAGGING_ROWS else dates[0]
        for entry, assets in zip(entries, task.baskets, strict=True):
            with entry:
                entry.begin(task.members.aligned(task.prices, assets), recent)
        for model in self.models:
            for entry, outline in self._outlines(model, task.members, [one for one in entries if one.is_ok]):
                with entry:
                    entry.row |= self._cells(model, outline, entry.basket.assets)
                    entry.warnings += outline.warnings
        return [entry.row | {"warnings": " ".join(dict.fromkeys(entry.warnings))} for entry in entries]

    def _outlines(self, model: str, members: Members, entries: list["_Entry"]) -> list[tuple["_Entry", Outline]]:
        """Baskets that are alike in size and dates, and in whether they have earnings, are joined at once."""
        found, joined = [], self._of_lone_assets.get(model)
        alike: dict[tuple[int, bytes, bool], list[tuple[_Entry, list[Marginal]]]] = {}
        for entry in entries:
            basket = entry.basket
            with entry:
                if joined is None:
                    estimate = estimator(model, self.method)(basket.sample, self.settings)
                    found.append((entry, outlines.of_estimate(estimate)))
                else:
                    marginals = members.marginals_of(joined, basket)
                    basket.sample.realized  # noqa: B018 (refuses a stale asset)
                    has_earnings = any(marginal.earnings for marginal in marginals)
                    alike.setdefault((len(marginals), basket.rows, has_earnings), []).append((entry, marginals))
        for (size, _, _), group in alike.items():
            assert joined is not None
            ahead = self._windows_ahead(group[0][0].basket.assets)
            for part in batches(group, max(_JOINED_PAIRS // size**2, 1)):
                baskets = [(entry.basket.sample, marginals) for entry, marginals in part]
                of_part = outlines.of_batch(joined, baskets, self.settings, ahead)
                found += zip((entry for entry, _ in part), of_part, strict=True)
        return found

    def _swap(self, assets: Sequence[str]) -> Swap:
        return resolve(self._terms, Calendar.of(assets, None, self.settings))

    @cached_property
    def _terms(self) -> Terms:
        years = to_years(self.maturity, self.settings.year)
        return Terms(contract=self.contract, maturity=years, cap=self.cap, target_return=self.target_return)

    def _windows_ahead(self, assets: Sequence[str]) -> int:
        """Of a determinant swap without a cap, whose strike is their mean. Other contracts have none."""
        try:
            return self._swap(assets).periods_left if self.contract == Determinant.name and self.cap is None else 0
        except UsageError:  # each basket's row then says why
            return 0

    def _cells(self, model: str, outline: Outline, assets: tuple[str, ...]) -> Row:
        """What `fit` and then `price` would give, without their standard errors and tables."""
        if outline.coming is None:
            engine = Engine("auto", self.paths, self.seed)
            strike = value(self._swap(assets), outline.today().select(assets), engine).fair_strike
        else:
            strike = float(outline.coming.mean())
        volatility = CONTRACTS[self.contract].volatility(strike, len(assets))
        if not (np.isfinite(outline.fitted).all() and np.isfinite(strike)):
            raise CalibrationError(f"{model} by the {self.method} method is not finite. Check the data with describe.")
        estimates = " ".join(f"{label}={estimate:.6g}" for label, estimate in outline.estimates.items())
        errors = measure(outline.realized, outline.fitted)
        values = strike, volatility, errors.rmse, errors.ape, errors.aae, errors.arpe, errors.r_squared, estimates
        cells = {f"{model}_{name}": cell for name, cell in zip(_PER_MODEL, values, strict=True)}
        return cells | {"mean_realized": float(outline.realized.mean())}


@dataclass
class _Entry:
    """A basket's row in the making. As a context, it takes a failure into the row."""

    row: Row
    warnings: list[str] = field(default_factory=list)
    basket: Aligned = field(init=False)

    def begin(self, basket: Aligned, recent: pd.Timestamp) -> None:
        self.basket = basket
        self.warnings += basket.warnings
        if basket.last < recent:
            self.warnings.append(f"Its closes end on {iso(basket.last)}, so its strikes are older than other baskets'.")
        self.row |= {"date": iso(basket.last), "windows": basket.sample.windows}

    @property
    def is_ok(self) -> bool:
        return self.row["status"] == "ok"

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if failed := isinstance(error, GvcalError | np.linalg.LinAlgError):
            self.row |= {"status": "failed", "reason": " ".join(str(error).split())}
        return failed


class _Task(NamedTuple):
    prices: Prices
    members: Members
    baskets: list[tuple[str, ...]]


def _with_only(prices: Prices, assets: set[str]) -> Prices:
    """Ready to be sent to another process. An unknown asset needs all, so that its error can offer the nearest name."""
    known = folded(prices.closes)
    wanted = folded(assets) if folded(assets) <= known else known
    needed = [name for name in prices.closes if name.casefold() in wanted]
    narrowed = prices.narrowed_to(prices.closes[needed])
    return replace(narrowed, market=prices.market, locate=Prices.locate)  # a reader's locator holds its file
