"""Heston and Bates by the dynamic method: each asset has a filter of its own."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from gvcal.calibration.dynamic.estimate import DynamicEstimate
from gvcal.calibration.dynamic.moments import Statistics
from gvcal.calibration.dynamic.structure import Structure, Track
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.models.diffusion import leverage_reach
from gvcal.models.heston import Bates, Heston
from gvcal.models.numerics import Array, gauss_legendre
from gvcal.realized import History, Sample

_MOVING_CORRELATION_SHARE = 0.5


class HestonRun(NamedTuple):
    """After each number of rows: the variances over their mean (count + 1, n), and the moving products of returns."""

    variance: Array
    products: Array


class HestonDynamic(DynamicEstimate[HestonRun]):
    """A square-root variance has the dispersion ξ² / (2 · speed · mean), which gives its vol of variance ξ."""

    model_type: ClassVar[type[Model]] = Heston
    capped = False

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        returns, ranges = np.ascontiguousarray(sample.returns.T), self.relative_ranges(sample.history)
        self.structure = Structure(returns, self.capped, pooled=False, shrinkage=settings.shrinkage, ranges=ranges)
        self.in_sample = self._run_of(self.structure.in_sample)

    def _run_of(self, track: Track) -> HestonRun:
        return HestonRun(track.variance.T, self.structure.moving_products(track))

    def follow(self, history: History) -> HestonRun:
        returns = np.ascontiguousarray(history.returns.T)
        return self._run_of(self.structure.follow(returns, self.relative_ranges(history)))

    def report(self, statistics: Statistics) -> Statistics:
        diffusion, jumps = self.variance_split(statistics)
        speed = statistics["decay"] * self.sample.periods_per_year
        dispersion, _ = self.structure.moments.dispersions(statistics)
        values = {
            "speed": speed,
            "long_run_variance": diffusion,
            "vol_of_variance": np.sqrt(2 * speed * dispersion * diffusion),
            "leverage": self.structure.moments.leverage(statistics),
        }
        if self.capped:
            values |= {"jump_variance": jumps, "total_variance": diffusion + jumps}
        return values | {"gain": statistics["gain"]}

    def _state(self, run: HestonRun, rows: int | tuple[Array, None]) -> dict[str, Array]:
        return {
            "initial_variance": self.values["long_run_variance"] * run.variance[rows],
            "correlation": self.structure.correlation(run.products[rows], _MOVING_CORRELATION_SHARE),
        }

    def model_after(self, run: HestonRun, count: int) -> Model:
        parameters: dict[str, Any] = self._state(run, count)
        parameters |= {name: self.values[name] for name in ("speed", "long_run_variance", "vol_of_variance")}
        reach = 0.99 * leverage_reach(parameters["correlation"])
        parameters["leverage"] = np.clip(self.values["leverage"], -reach, reach)
        parameters["initial_dispersion"] = self.structure.state_error
        if self.capped:
            jump_rate = self.structure.jumps_per_row * self.sample.periods_per_year
            jump_std = np.sqrt(self.values["jump_variance"] / np.maximum(jump_rate, 1e-9))
            parameters |= {"jump_rate": jump_rate, "jump_std": jump_std}
        return self.model_type(assets=self.sample.assets, mean_return=self.sample.mean_return, **parameters)

    def window_determinants(self) -> Array:
        today, span = self.today(), self.sample.window / self.sample.periods_per_year
        decay = today.fastest_rate * len(self.sample.assets) * span
        nodes, weights = gauss_legendre(2 + int(np.ceil(min(decay, 10))))
        at_starts = today.unchecked(**self._state(self.in_sample, (self.sample.starts, None)))
        return at_starts.determinant_curve(span * nodes) @ weights

    def state_rows(self) -> list[Parameter]:
        return self.asset_rows("current_variance", self.values["long_run_variance"] * self.in_sample.variance[-1])


class BatesDynamic(HestonDynamic):
    """What the cap removes from the squared returns becomes normal jumps."""

    model_type = Bates
    capped = True
