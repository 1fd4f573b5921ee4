"""One asset under BNS: a filter, bent by signals, with scheduled jumps beside it."""

import numpy as np

from gvcal.calibration.dynamic import constants, inputs, moments, signals
from gvcal.calibration.dynamic.asset import AssetFit, AssetRun, Marginal
from gvcal.calibration.dynamic.daily import Daily
from gvcal.calibration.dynamic.earnings import Earnings, Evidence, find_evidence, without_events
from gvcal.calibration.dynamic.forward import ForwardFit
from gvcal.calibration.dynamic.level import ErrorRecord
from gvcal.calibration.dynamic.moments import Values
from gvcal.calibration.dynamic.signals import Signals
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.calibration.dynamic.structure import Structure, Track
from gvcal.calibration.settings import Settings
from gvcal.realized import window_starts

_DAILY_YEARS = (200, 366)  # rows; only daily data show earnings
_WEEKDAYS_AT_MOST = 300  # rows a year; a market with more never closes


class BnsAsset(AssetFit):
    def __init__(self, daily: Daily, settings: Settings) -> None:
        super().__init__(daily, settings)
        self.has_market = signals.is_usable(daily.market)
        is_daily = _DAILY_YEARS[0] <= self.year <= _DAILY_YEARS[1]
        evidence = find_evidence(daily, self.typical) if is_daily else None
        self.earnings = Earnings(daily, evidence, self.year) if evidence else None

        returns = without_events(daily.returns, evidence)
        self.structure = Structure(returns, constants.BNS_FILTER, capped=True, shrinkage=settings.shrinkage)
        track = self.structure.in_sample
        found = self.signals(daily, evidence, track)
        self.forward = ForwardFit(self.structure, found, never_closes=self.year > _WEEKDAYS_AT_MOST)

        run = AssetRun(track.standardized, self.forward.factors(track, found), evidence)
        marginal = self._marginal(self.structure.values | self.forward.responses, run, returns)
        record = ErrorRecord.of(self.forward.errors, settings.shrinkage)
        self.marginal = self._with_events(marginal._replace(record=record), settings)

    def _with_events(self, marginal: Marginal, settings: Settings) -> Marginal:
        starts = window_starts(self.count, settings.window, settings.align)
        earnings, evidence = self.earnings, marginal.run.evidence
        if not (earnings and evidence and earnings.share):
            values = marginal.values | {"event_variance": 0.0, "event_rate": 0.0}
            return marginal._replace(values=values, window_events=np.zeros(len(starts)))
        variance = earnings.share * marginal.values["total_variance"]
        values = marginal.values | {"event_variance": variance, "event_rate": earnings.per_row * self.year}
        expected = earnings.inferred(evidence, starts)[:, : settings.window].sum(axis=1)
        return marginal._replace(values=values, earnings=earnings, window_events=expected)

    def signals(self, daily: Daily, evidence: Evidence | None, track: Track) -> Signals:
        """Of the inputs that the sample has."""
        found = signals.fall_signals(track)
        ranges = self._relative_ranges(daily, evidence.jump_share if evidence else 0.0)
        if ranges is not None:
            found |= signals.range_signals(track, ranges)
        if self.has_market:
            found |= signals.market_signals(daily.market)
        return found

    def track(self, daily: Daily) -> tuple[Evidence | None, Track]:
        """The filter alone on any rows."""
        evidence = find_evidence(daily, self.typical) if self.earnings else None
        return evidence, self.structure.follow(without_events(daily.returns, evidence))

    def follow(self, daily: Daily) -> AssetRun:
        evidence, track = self.track(daily)
        factors = self.forward.factors(track, self.signals(daily, evidence, track))
        return AssetRun(track.standardized, factors, evidence)

    def statistics(self) -> dict[str, Statistic]:
        return super().statistics() | self.forward.statistics()

    def report(self, statistics: Values) -> Values:
        diffusion, jumps = self._variance_split(statistics)
        with_events = self.typical / self.structure.typical
        kept = with_events * (1 - (self.earnings.share if self.earnings else 0.0))
        values = {
            "dispersion": moments.dispersion(statistics, self.count),
            "speed": statistics["decay"] * self.year,
            "long_run_variance": kept * diffusion,
            "jump_variance": kept * jumps,
            "total_variance": with_events * np.add(diffusion, jumps),
        }
        return values | {name: statistics[name] for name in (*self.structure.fit.names[1:], *self.forward.responses)}

    def inputs_used(self) -> list[str]:
        is_used = {
            inputs.INFERRED_EARNINGS: self.earnings and self.earnings.is_inferred,
            inputs.EVENT_DATES: self.earnings and self.earnings.has_dates,
            inputs.MARKET: self.has_market,
        }
        return [*super().inputs_used(), *(name for name, used in is_used.items() if used)]
