"""The dynamic method for Heston, Bates and BNS: the same E|Σ| curve, anchored at every date on a filtered state."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gvcal.calibration import inference
from gvcal.calibration.dynamic import filtering
from gvcal.calibration.dynamic.filter_fit import LEAST_RETURNS, STRIDE, fit_filter
from gvcal.calibration.dynamic.moments import Moments, cosine_projections
from gvcal.calibration.estimate import Estimate, Findings
from gvcal.calibration.inference import Parameter
from gvcal.calibration.settings import Settings
from gvcal.models.base import Model
from gvcal.models.bns import BNS
from gvcal.models.diffusion import leverage_reach
from gvcal.models.heston import Bates, Heston
from gvcal.models.numerics import Array, gauss_legendre
from gvcal.realized import History, Sample
from gvcal.tabular import percent

Statistics = dict[str, Array]

_COMMON_MEAN_SHARE = 0.5  # of each variance; second moments, and so the data, say next to nothing about it
_SYMMETRIC = ("speed", "leverage", "level_weight")  # other intervals are symmetric in the logarithm


class State(NamedTuple):
    """What is known at one date, or at several along the first axes. Variances are relative to each asset's mean."""

    variance: Array
    level: Array
    correlation: Array


class DynamicEstimate(Estimate):
    """Filters are fitted by least squares; levels, dispersions and leverage are moments of the same squared returns."""

    model_type: ClassVar[type[Model]]
    capped: ClassVar[bool]
    pooled: ClassVar[bool]

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        sample.require(LEAST_RETURNS, "the dynamic method")
        returns, size = np.ascontiguousarray(sample.returns.T), len(sample.assets)
        self._typical = (returns**2).mean(axis=1, keepdims=True)
        squares = self._squares(returns)
        self._mean = squares.mean(axis=1, keepdims=True)
        self._own_share = filtering.own_jump_share(returns, squares) if self.capped else np.zeros(size)
        self._jump_rate = (squares < returns**2).mean(axis=1) * sample.periods_per_year

        self._groups = [slice(None)] if self.pooled else [slice(at, at + 1) for at in range(size)]
        names = (
            "decay",
            "gain",
            *["common_gain"] * (self.pooled and size > 1),
            *["level_weight", "response"] * self.pooled,
        )
        self._fits = [fit_filter((squares / self._mean)[group], names, settings.shrinkage) for group in self._groups]
        fitted = dict(zip(names, np.transpose([fit.values for fit in self._fits]), strict=True))
        self._moments = Moments(returns, squares, fitted["decay"], self.pooled, settings.shrinkage)
        self._statistics = fitted | self._moments.values
        self._values = self._report(self._statistics)
        dispersion = np.add(*self._moments.dispersions(self._statistics))
        self._state_error = filtering.state_error(fitted["decay"], dispersion)
        self._followed = self._follow(returns)
        self._long_run = filtering.long_run_correlation(self._followed[2])

    def _squares(self, returns: Array) -> Array:
        return filtering.cap_jumps(returns**2, self._typical) if self.capped else returns**2

    def _follow(self, returns: Array) -> tuple[Array, Array, Array]:
        """The state and level (n, count + 1), and the capped returns over their predicted deviation."""
        relative = self._squares(returns) / self._mean
        runs = [
            fit.follow(relative[group]).run(fit.filter)[:2] for group, fit in zip(self._groups, self._fits, strict=True)
        ]
        state, level = np.concatenate(runs, axis=1)
        return state, level, np.copysign(np.sqrt(relative / state[:, :-1]), returns)

    def _states(self, returns: Array) -> State:
        own = returns is self.sample.returns
        state, level, standardized = self._followed if own else self._follow(np.ascontiguousarray(returns.T))
        return State(state.T, level.T, filtering.correlations(standardized, self._long_run))

    def _report(self, statistics: Statistics) -> Statistics:
        """The t-table's values, as functions of the statistics, each with an entry per asset or one for the basket."""
        unit = self._mean[:, 0] * self.sample.periods_per_year
        jumps = unit * self._own_share * statistics["removed"]
        total = unit * (statistics["mean"] + statistics["removed"])
        values = {"speed": statistics["decay"] * self.sample.periods_per_year, "long_run_variance": total - jumps}
        values |= self._own_values(statistics, total - jumps)
        if self.capped:
            values |= {"jump_variance": jumps, "total_variance": total}
        return values | {name: statistics[name] for name in self._fits[0].names[1:]}

    @abstractmethod
    def _own_values(self, statistics: Statistics, level: Array) -> Statistics:
        """The values that only this model has."""

    @abstractmethod
    def _own_parameters(self, state: State) -> dict[str, Any]:
        """The parameters that only this model has."""

    def _parameters(self, state: State) -> dict[str, Any]:
        parameters = {
            "correlation": state.correlation,
            "initial_variance": self._values["long_run_variance"] * state.variance,
            "initial_dispersion": self._state_error,
        }
        if self.capped:
            size = np.sqrt(self._values["jump_variance"] / np.maximum(self._jump_rate, 1e-9))
            parameters |= {"jump_rate": self._jump_rate * state.level, "jump_std": size}
        return parameters | self._own_parameters(state)

    def _build(self, state: State) -> Model:
        return self.model_type(
            assets=self.sample.assets, mean_return=self.sample.mean_return, **self._parameters(state)
        )

    def track(self, history: History) -> Callable[[int], Model]:
        states = self._states(history.returns)
        return lambda count: self._build(State(*(series[count] for series in states)))

    def findings(self) -> Findings:
        sample, states = self.sample, self._states(self.sample.returns)
        now = State(*(series[-1] for series in states))
        span = sample.window / sample.periods_per_year
        today = self._build(now)
        nodes, weights = gauss_legendre(2 + math.ceil(min(today.fastest_rate * len(sample.assets) * span, 10)))
        at_starts = today.unchecked(**self._parameters(State(*(series[sample.starts, None] for series in states))))
        fitted = at_starts.determinant_curve(span * nodes) @ weights * sample.expected_share

        rows, freedom = self._table()
        current = {"current_variance": now.variance} | ({"current_level": now.level} if self.pooled else {})
        for name, relative in current.items():
            values = (self._values["long_run_variance"] * relative).tolist()
            rows += [Parameter(name, asset, value) for asset, value in zip(sample.assets, values, strict=True)]
        notes = [
            "Each window is predicted from the returns before it, with parameters from the whole sample.",
            f"Standard errors: a sandwich on {freedom} low-frequency cosines, from the data alone.",
        ]
        doubt = percent(float(np.sqrt(self._state_error).mean()), 0)
        notes.append(
            f"Each current variance is itself uncertain by about {doubt}, which quantiles and simulations include."
        )
        if self.capped:
            notes.append(
                f"Jump variance is what a cap at {filtering.JUMP_CAP:g} times the local variance removes, "
                "less what the assets lost together."
            )
        if self.settings.parameters.get(self.model_type.name):
            notes.append("The configuration's parameter rules apply to the curve method only.")
        return Findings(rows, sample.realized, fitted, notes)

    def _errors(self) -> tuple[Statistics, int]:
        """The standard error of each value, by the delta method, and their degrees of freedom."""
        statistics, lasting = self._statistics, self._moments.influence(STRIDE)
        brief = {name: np.zeros_like(shares) for name, shares in lasting.items()}
        for at, name in enumerate(self._fits[0].names):
            brief[name], lasting[name] = np.zeros((2, len(self._fits), lasting["mean"].shape[1]))
            for row, (fit, group) in enumerate(zip(self._fits, self._groups, strict=True)):
                brief[name][row, : fit.influence.shares.shape[1]] = fit.influence.shares[at]
                lasting[name][row] = fit.influence.by_mean[at] * lasting["mean"][group].mean(axis=0)
        stacked = (np.vstack([shares[name] for name in statistics]) for shares in (brief, lasting))
        projections = cosine_projections(next(stacked), next(stacked), STRIDE * float(statistics["decay"].mean()))

        # A small step along each projection shows how every value answers to it.
        cuts = np.cumsum([len(value) for value in statistics.values()])[:-1]
        steps = dict(zip(statistics, np.split(1e-6 * projections.T, cuts, axis=1), strict=True))
        moved = self._report({name: value + steps[name] for name, value in statistics.items()})
        errors = {
            name: 1e6 * np.sqrt(((moved[name] - value) ** 2).mean(axis=0)) for name, value in self._values.items()
        }
        return errors, projections.shape[1]

    def _table(self) -> tuple[list[Parameter], int]:
        moments, fits = self._moments, self._fits
        statuses, weights, priors = dict(moments.statuses), dict(moments.prior_weights), dict(moments.priors)
        for at, name in enumerate(fits[0].names):
            statuses[name] = [fit.influence.statuses[at] for fit in fits]
            weights[name] = np.array([fit.influence.prior_weights[at] for fit in fits]).clip(0, 1)
            priors[name] = np.array([fit.space.initial[at] for fit in fits])

        statuses["removed"] = [
            inference.OK if size else inference.AT_BOUND for size in self._own_share * moments.values["removed"]
        ]
        (errors, freedom), rows = self._errors(), []
        for name, values in self._values.items():
            source = _SOURCES.get(name, name)
            shrunk = self.settings.shrinkage and source in priors
            prior = self._report(self._statistics | {source: priors[source]})[name] if shrunk else values
            shared = self.pooled and (source == "common" or source in fits[0].names)
            for at, asset in enumerate([None] if shared else self.sample.assets):
                status = statuses[source][at] if source in statuses else inference.OK
                row = inference.tested(
                    name, asset, values[at], status, errors[name][at], freedom, name not in _SYMMETRIC
                )
                rows.append(
                    replace(row, prior=float(prior[at]), prior_weight=float(weights[source][at])) if shrunk else row
                )
        return rows, freedom


#: The statistic whose status and shrinkage a value inherits, where it has another name.
_SOURCES = {
    "speed": "decay",
    "vol_of_variance": "own",
    "own_kappa2": "own",
    "common_kappa2": "common",
    "leverage": "skew",
    "jump_variance": "removed",
}


class HestonDynamic(DynamicEstimate):
    """Each asset has a filter of its own."""

    model_type: ClassVar[type[Model]] = Heston
    capped = False
    pooled = False

    def _own_values(self, statistics: Statistics, level: Array) -> Statistics:
        dispersion, decay = self._moments.dispersions(statistics)[0], statistics["decay"]
        vol = np.sqrt(2 * decay * self.sample.periods_per_year * dispersion * level)
        return {"vol_of_variance": vol, "leverage": self._moments.leverage(statistics)}

    def _own_parameters(self, state: State) -> dict[str, Any]:
        parameters = {name: self._values[name] for name in ("speed", "long_run_variance", "vol_of_variance")}
        reach = 0.99 * leverage_reach(state.correlation) if state.correlation.ndim == 2 else 1.0
        return parameters | {"leverage": np.clip(self._values["leverage"], -reach, reach)}


class BatesDynamic(HestonDynamic):
    model_type = Bates
    capped = True


class BnsDynamic(DynamicEstimate):
    """One filter serves the basket. The common subordinator feeds each variance in proportion to its level."""

    model_type = BNS
    capped = True
    pooled = True

    def _own_values(self, statistics: Statistics, level: Array) -> Statistics:
        own, common = self._moments.dispersions(statistics)
        values = {"own_kappa2": 2 * own * level**2}
        return values | (
            {"common_kappa2": 2 * common * level.mean(axis=-1, keepdims=True) ** 2} if "common" in statistics else {}
        )

    def _own_parameters(self, state: State) -> dict[str, Any]:
        values = self._values
        level = values["long_run_variance"] * state.level
        parameters = {
            "law": self.settings.law,
            "speed": values["speed"][0],
            "own_kappa2": values["own_kappa2"] * state.level**2,
        }
        if "common_kappa2" not in values:
            return parameters | {"own_kappa1": level}
        return parameters | {
            "own_kappa1": (1 - _COMMON_MEAN_SHARE) * level,
            "common_kappa1": _COMMON_MEAN_SHARE * values["long_run_variance"].mean(),
            "common_kappa2": values["common_kappa2"][0],
            "common_share": level / values["long_run_variance"].mean(),
        }
