"""BNS by the dynamic method: one filter for the basket, bent by signals, with scheduled jumps beside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gvcal.calibration import history as series
from gvcal.calibration.dynamic import inputs, signals
from gvcal.calibration.dynamic.earnings import Earnings, Evidence, find_evidence
from gvcal.calibration.dynamic.estimate import DynamicEstimate
from gvcal.calibration.dynamic.forward import ForwardFit
from gvcal.calibration.dynamic.moments import Statistics
from gvcal.calibration.dynamic.signals import Signals
from gvcal.calibration.dynamic.structure import Structure, Track
from gvcal.calibration.estimate import Findings
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.forward import ForwardBNS
from gvcal.models.numerics import Array
from gvcal.realized import History, Sample

_COMMON_MEAN_SHARE = 0.5  # of each variance; second moments, and so the data, say next to nothing about it
_MOVING_CORRELATION_SHARE = 0.8
_PASSING_DOUBT = 0.5  # of the filter's error about today; the level's dispersion holds the part that lasts
_DAILY_YEARS = (200, 366)  # rows; only daily data show earnings
_LEAST_EVENT_PROBABILITY = 0.001


@dataclass(frozen=True, eq=False)
class BnsRun:
    history: History
    track: Track
    signals: Signals
    products: Array
    evidence: Evidence | None


class BnsDynamic(DynamicEstimate[BnsRun]):
    """The common subordinator feeds each variance in proportion to its mean.

    An OU variance has the dispersion κ₂ / (2 mean²), which gives each κ₂. The model of a date starts at its own mean,
    so that its shocks are in proportion to the variance of the time; where that is headed is in its forward curve.
    """

    model_type = ForwardBNS

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        history = sample.history
        evidence = self._evidence(history)
        self.earnings = Earnings(history, evidence, sample.periods_per_year, settings.bars) if evidence else None
        returns = _without_events(history, evidence)
        self.structure = Structure(returns, capped=True, pooled=True, shrinkage=settings.shrinkage)
        self.in_sample = self._run_of(history, evidence, self.structure.in_sample)
        self.forward = ForwardFit(self.structure, self.in_sample.signals, never_closes=sample.periods_per_year > 300)

    def _evidence(self, history: History) -> Evidence | None:
        if not _DAILY_YEARS[0] <= self.sample.periods_per_year <= _DAILY_YEARS[1]:
            return None
        return find_evidence(history, self.typical, self.settings.bars)

    def _run_of(self, history: History, evidence: Evidence | None, track: Track) -> BnsRun:
        found = signals.fall_signals(track)
        ranges = self.relative_ranges(history, evidence.jump_share if evidence else 0.0)
        if ranges is not None:
            found |= signals.range_signals(track, ranges)
        if series.MARKET in history.series:
            found |= signals.market_signals(track, history.series[series.MARKET])
        return BnsRun(history, track, found, self.structure.moving_products(track), evidence)

    def follow(self, history: History) -> BnsRun:
        evidence = self._evidence(history)
        return self._run_of(history, evidence, self.structure.follow(_without_events(history, evidence)))

    def report(self, statistics: Statistics) -> Statistics:
        diffusion, jumps = self.variance_split(statistics)
        total = (diffusion + jumps) * (self.typical / self.structure.typical)[:, 0]  # with the events put back
        event_share = self.earnings.share if self.earnings else 0.0
        kept = (1 - event_share) * total / (diffusion + jumps)
        diffusion, jumps = kept * diffusion, kept * jumps

        own, common = self.structure.moments.dispersions(statistics)
        values = {
            "speed": statistics["decay"] * self.sample.periods_per_year,
            "long_run_variance": diffusion,
            "own_kappa2": 2 * own * diffusion**2,
        }
        if "common" in statistics:
            values["common_kappa2"] = 2 * common * diffusion.mean(axis=-1, keepdims=True) ** 2
        values |= {"jump_variance": jumps, "total_variance": total}
        return values | {name: statistics[name] for name in self.structure.names[1:]}

    def _state(self, run: BnsRun, counts: Array) -> dict[str, Array]:
        """The parameters that change from day to day, with a first axis over `counts`."""
        factors = self.forward.factors(run.track, run.signals, counts).swapaxes(0, 1)
        relative = np.exp(factors.sum(axis=-1))
        variance = self.values["long_run_variance"] * relative
        jump_variance = self.values["jump_variance"] * relative
        state = {
            "correlation": self.structure.correlation(run.products[counts], _MOVING_CORRELATION_SHARE),
            "initial_variance": variance,
            "own_kappa1": variance,
            "own_kappa2": self.values["own_kappa2"] * relative**2,
            "jump_std": np.sqrt(jump_variance / np.maximum(self._jump_rate, 1e-9)),
            "forward_shift": -factors,
        }
        if "common_kappa2" in self.values:
            state["own_kappa1"] = (1 - _COMMON_MEAN_SHARE) * variance
            state["common_share"] = variance / self.values["long_run_variance"].mean()
        if self.earnings:
            event_variance = self.earnings.share * self.values["total_variance"] * relative
            state["event_std"] = np.sqrt(event_variance / (self.earnings.per_row * self.sample.periods_per_year))
        return state

    @property
    def _jump_rate(self) -> Array:
        return self.structure.jumps_per_row * self.sample.periods_per_year

    def model_after(self, run: BnsRun, count: int) -> ForwardBNS:
        year = self.sample.periods_per_year
        parameters: dict[str, Any] = {name: values[0] for name, values in self._state(run, np.array([count])).items()}
        if "common_kappa2" in self.values:
            parameters["common_kappa1"] = _COMMON_MEAN_SHARE * self.values["long_run_variance"].mean()
            parameters["common_kappa2"] = self.values["common_kappa2"][0]
        return ForwardBNS(
            assets=self.sample.assets,
            mean_return=self.sample.mean_return,
            law=self.settings.law,
            speed=self.values["speed"][0],
            initial_dispersion=_PASSING_DOUBT * self.structure.state_error,
            jump_rate=self._jump_rate,
            forward_speed=self.forward.decays * year,
            level_dispersion=self.forward.own_dispersion,
            common_level_dispersion=np.array(self.forward.common_dispersion),
            **parameters,
            **self._events_after(run, count),
        )

    def _events_after(self, run: BnsRun, count: int) -> dict[str, Any]:
        if not (self.earnings and run.evidence):
            return {}
        schedule = self.earnings.schedule(run.evidence, np.array([count]))
        schedule = schedule._replace(probability=schedule.probability[0])
        if any(dates := _known_dates(run.history, count)):
            schedule = self.earnings.with_dates(schedule, dates)
        rows = np.flatnonzero(schedule.probability.max(axis=0) >= _LEAST_EVENT_PROBABILITY)
        year = self.sample.periods_per_year
        return {
            "event_time": (rows + 0.5) / year,
            "event_probability": schedule.probability[:, rows].round(5),
            "event_horizon": schedule.horizon / year,
            "event_rate": self.earnings.per_row * year,
        }

    def window_determinants(self) -> Array:
        sample, run = self.sample, self.in_sample
        state = self._state(run, sample.starts)
        span = sample.window / sample.periods_per_year
        event_variance = np.zeros(len(sample.assets))
        if self.earnings and run.evidence:
            probability = self.earnings.schedule(run.evidence, sample.starts).probability
            event_variance = probability[..., : sample.window].sum(axis=-1) * state["event_std"] ** 2 / span
        today = self.today()
        assert isinstance(today, ForwardBNS)
        at_starts = today.unchecked(**{name: values[:, None] for name, values in state.items()})
        return at_starts.span_determinants(np.array([0, span]), event_variance[..., None, :])[:, 0]

    def _earnings_rows(self) -> list[Parameter]:
        if not (self.earnings and self.earnings.share.any()):
            return []
        return self.asset_rows("event_variance", self.earnings.share * self.values["total_variance"])

    def state_rows(self) -> list[Parameter]:
        run, mean = self.in_sample, self.values["long_run_variance"]
        factors = self.forward.factors(run.track, run.signals, slice(-1, None))[:, 0]
        return [
            *self.forward.rows,
            *self._earnings_rows(),
            *self.asset_rows("current_variance", mean * np.exp(factors.sum(axis=-1))),
            *self.asset_rows("current_level", mean * np.exp(factors[:, -1])),
        ]

    def inputs_used(self) -> dict[str, list[str]]:
        assets = np.array(self.sample.assets)
        used = super().inputs_used()
        if self.earnings:
            used[inputs.INFERRED_EARNINGS] = assets[self.earnings.is_inferred].tolist()
            used[inputs.EVENT_DATES] = assets[self.earnings.has_dates].tolist()
        if signals.MARKET in self.forward.groups:
            used[inputs.MARKET] = assets.tolist()
        return {name: own for name, own in used.items() if own}

    def findings(self) -> Findings:
        found = super().findings()
        if series.MARKET in self.sample.history.series and signals.MARKET not in self.forward.groups:
            found.warnings.append("The --market index shares too few dates with the closes, and is not used.")
        return found


def _without_events(history: History, evidence: Evidence | None) -> Array:
    """The returns (n, count), with their scheduled jumps taken out."""
    returns = np.ascontiguousarray(history.returns.T)
    if evidence is None:
        return returns
    return np.copysign(np.sqrt(np.maximum(returns**2 - evidence.excess, 0)), returns)


def _known_dates(history: History, count: int) -> list[tuple[int, ...]]:
    """Each asset's given events that may yet move its price after `count` rows, in rows ahead; -1 is the last close."""
    size = history.returns.shape[1]
    if series.EVENT not in history.series or not count:
        return [()] * size
    upcoming = history.upcoming if count == len(history) and history.upcoming else [()] * size
    on_last_close = history.series[series.EVENT][count - 1]
    return [(-1, *rows) if flagged else rows for flagged, rows in zip(on_last_close, upcoming, strict=True)]
