"""Estimators of the Markov-modulated model: counting observed states, and filtering hidden ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from gvcal.calibration import inference
from gvcal.calibration.estimate import Estimate, Findings
from gvcal.calibration.inference import AT_BOUND, OK, Parameter
from gvcal.calibration.regimes import hidden_markov, information
from gvcal.calibration.regimes.hidden_markov import Regimes
from gvcal.calibration.regimes.information import covariance_entries
from gvcal.calibration.settings import Settings
from gvcal.calibration.smoothing import ewma
from gvcal.errors import CalibrationError, DataError
from gvcal.models.base import Model
from gvcal.models.markov import Markov
from gvcal.numerics.basics import Array, to_correlation
from gvcal.realized import History, Sample

_PRIOR_DAYS = 5.0  # imagined in each state
_COLLAPSED = 1e-8  # a state's variance over the sample's, or the least eigenvalue of its correlations
#: For each start of EM: the daily decay of a moving average that ranks the days, and a power on those ranks.
#: A power above 1 puts more days in the calm states.
_STARTS = ((0.0, 1), (0.8, 1), (0.8, 2.5), (0.95, 1), (0.95, 2.5), (0.99, 1))


class _Climb(NamedTuple):
    """Where EM stopped. A log-likelihood of -∞ means that a state collapsed."""

    log_likelihood: float
    chain: Regimes


class RegimeEstimate(Estimate):
    """The t-table, series and model of an estimated `chain`, whose covariances are per row of the data."""

    chain: Regimes
    state_names: tuple[str, ...]

    def _model(self, probability: Array) -> Markov:
        year = self.sample.periods_per_year
        return Markov(
            assets=self.sample.assets,
            mean_return=self.sample.mean_return,
            generator=year * (self.chain.transition - np.eye(len(probability))),
            state_covariance=year * self.chain.covariance,
            initial_probability=probability,
        )

    def _transition_rows(self, errors: Array) -> list[Parameter]:
        """An error of NaN marks a probability on its bound."""
        rows, freedom = [], len(self.sample.returns) - 1
        for (a, source), (b, target) in product(enumerate(self.state_names), repeat=2):
            name, probability = f"transition {source} to {target}", self.chain.transition[a, b]
            status = AT_BOUND if np.isnan(errors[a, b]) else OK
            rows.append(inference.tested(name, None, probability, status, errors[a, b], freedom, limits=(0.0, 1.0)))
        return rows

    def _law_rows(self, title: str, law: Array) -> list[Parameter]:
        return [Parameter(f"{title} {name}", None, p) for name, p in zip(self.state_names, law.tolist(), strict=True)]

    def _covariance_rows(self, errors: Array) -> list[Parameter]:
        """Per year, from `errors` per row of the data in the order of `covariance_entries`."""
        assets, year, freedom = self.sample.assets, self.sample.periods_per_year, len(self.sample.returns) - 1
        rows = []
        for (state, i, j), error in zip(covariance_entries(self.chain), errors, strict=True):
            if i == j:
                name, owner, least = f"variance {self.state_names[state]}", assets[i], 0.0
            else:
                name, owner, least = f"covariance {self.state_names[state]}", f"{assets[i]},{assets[j]}", -np.inf
            estimate = year * self.chain.covariance[state, i, j]
            rows.append(inference.tested(name, owner, estimate, OK, year * error, freedom, limits=(least, np.inf)))
        return rows

    def _window_by_state(self) -> Array | None:
        """E|S| / b of a window that starts in each state; None if there are too many states and assets for that."""
        sample, values = self.sample, []
        for law in np.eye(len(self.state_names)):
            value = self._model(law).windowed_determinant(
                window=sample.window, count=1, step=1 / sample.periods_per_year, seen=sample.returns[:0]
            )
            if value is None:
                return None
            values.append(value)
        return np.array(values)

    def _findings(self, rows: list[Parameter], laws: Array, note: str) -> Findings:
        """`laws` are those of the state at each window's start."""
        sample, chain, notes = self.sample, self.chain, [note]
        by_state = self._window_by_state()
        if by_state is None:
            model = self._model(chain.stationary)
            by_state = model.occupancy(sample.window / sample.periods_per_year) @ np.linalg.det(model.state_covariance)
            notes.append(
                "With so many states and assets, the fitted values are means of |Σ| at an instant. "
                "A window that mixes states may have a far different determinant."
            )
        details = {
            "states": list(self.state_names),
            "transition_matrix": chain.transition.tolist(),
            "stationary_law": chain.stationary.tolist(),
        }
        return Findings(rows, sample.realized, laws @ by_state * sample.expected_share, notes, details=details)


class CountsEstimate(RegimeEstimate):
    """Biswas and Mukherjee's states: up if every asset beats its mean return, down if none does, else middle."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        size = len(sample.assets)
        self.state_names = ("down", "middle", "up") if size > 1 else ("down", "up")
        self._centred = sample.returns - sample.returns.mean(axis=0)
        ups = (self._centred > 0).sum(axis=1)
        self._states = np.where(ups == size, len(self.state_names) - 1, np.minimum(ups, 1))
        self._counts = np.zeros((len(self.state_names),) * 2)
        np.add.at(self._counts, (self._states[:-1], self._states[1:]), 1)
        for name, days in zip(self.state_names, self._counts.sum(axis=1), strict=True):
            if days <= size:
                raise DataError(
                    f"{','.join(sample.assets)} is in the {name} state on {days:.0f} days, too few for a covariance of "
                    f"{size} assets. Use more dates, fewer assets or `method='dynamic'`."
                )
        by_state = [self._centred[self._states == state] for state in range(len(self.state_names))]
        covariance = np.array([days.T @ days / len(days) for days in by_state])
        self.chain = Regimes(self._counts / self._counts.sum(axis=1, keepdims=True), covariance)

    def track(self, history: History) -> Callable[[int], Model]:
        model = self._model(self.chain.stationary)
        return lambda count: model

    def findings(self) -> Findings:
        """A transition's error is √(p (1 - p) / days in its state). A covariance's is that of a mean of products."""
        transition, stationary = self.chain.transition, self.chain.stationary
        transition_errors = np.sqrt(transition * (1 - transition) / self._counts.sum(axis=1, keepdims=True))
        covariance_errors = []
        for state, i, j in covariance_entries(self.chain):
            days = self._centred[self._states == state]
            covariance_errors.append((days[:, i] * days[:, j]).std(ddof=1) / np.sqrt(len(days)))
        rows = [
            *self._transition_rows(np.where(transition_errors > 0, transition_errors, np.nan)),
            *self._law_rows("stationary", stationary),
            *self._covariance_rows(np.array(covariance_errors)),
        ]
        return self._findings(
            rows,
            np.tile(stationary, (self.sample.windows, 1)),
            "Transitions are per day, with multinomial standard errors. The chain starts from its stationary law, "
            "so the fitted value is the same in every window.",
        )


class HiddenEstimate(RegimeEstimate):
    """Maximum likelihood by EM from several starts. States are numbered from the calmest."""

    def __init__(self, sample: Sample, settings: Settings, start: Regimes | None = None) -> None:
        super().__init__(sample, settings)
        states, returns = settings.states, sample.returns
        sample.require(10 * states * (len(sample.assets) + 1), f"{states} hidden states")
        self.state_names = tuple(str(state + 1) for state in range(states))
        overall = returns.T @ returns / len(returns)
        self._prior = Regimes(0.9 * np.eye(states) + 0.1 / states, np.tile(overall, (states, 1, 1)))
        self._prior_days = _PRIOR_DAYS * settings.shrinkage
        if start is None:
            tried = [self._climb(chain, steps=25, tolerance=1e-3) for chain in self._starts(overall)]
            best = max(tried, key=lambda climb: climb.log_likelihood)
            log_likelihood, chain = self._climb(best.chain, steps=1000, tolerance=1e-6)
        else:
            log_likelihood, chain = self._climb(start, steps=50, tolerance=1e-2)
        if log_likelihood == -np.inf:
            raise CalibrationError(
                f"a hidden state of {','.join(sample.assets)} collapsed onto a few days. Pass a smaller `states`"
                + ("." if settings.shrinkage else ", or drop `shrinkage=False`.")
            )
        order = np.argsort(np.linalg.slogdet(chain.covariance)[1])
        self.chain = Regimes(chain.transition[np.ix_(order, order)], chain.covariance[order])

    def _starts(self, overall: Array) -> Iterator[Regimes]:
        """States made by ranking days on the size of their returns, smoothed over various spans."""
        returns, states = self.sample.returns, self.settings.states
        distance = (returns * np.linalg.solve(overall, returns.T).T).sum(axis=1)  # Mahalanobis's, squared
        for decay, power in _STARTS:
            smoothed = ewma(distance, decay, distance.mean())[1:]
            rank = smoothed.argsort().argsort() / len(smoothed)
            state_of_day = (rank**power * states).astype(int)
            groups = [returns[state_of_day == state] for state in range(states)]
            covariance = np.array([(days.T @ days + overall) / (len(days) + 1) for days in groups])
            persistence = max(decay, 0.5)
            yield Regimes(persistence * np.eye(states) + (1 - persistence) / states, covariance)

    def _expect(self, chain: Regimes) -> hidden_markov.Expectations:
        expected = hidden_markov.expectations(self.sample.returns, chain)
        return hidden_markov.with_prior(expected, self._prior, self._prior_days)

    def _climb(self, chain: Regimes, steps: int, tolerance: float) -> _Climb:
        """EM, until the log-likelihood changes by less than `tolerance`."""
        log_likelihood = -np.inf
        for _ in range(steps):
            expected = self._expect(chain)
            previous, log_likelihood = log_likelihood, expected.log_likelihood
            if abs(log_likelihood - previous) < tolerance:
                break
            chain = hidden_markov.maximize(expected)
            if self._has_collapsed(chain):
                return _Climb(-np.inf, chain)
        return _Climb(log_likelihood, chain)

    def _has_collapsed(self, chain: Regimes) -> bool:
        """The likelihood has no maximum: it grows without limit as a state's covariance becomes singular."""
        variances = np.diagonal(chain.covariance, axis1=1, axis2=2)
        relative = variances / np.diagonal(self._prior.covariance, axis1=1, axis2=2)
        if not relative.min() > _COLLAPSED:  # which NaN fails too
            return True
        return bool(np.linalg.eigvalsh(to_correlation(chain.covariance)).min() < _COLLAPSED)

    def on_resample(self, sample: Sample) -> Estimate:
        return HiddenEstimate(sample, self.settings, self.chain)

    def track(self, history: History) -> Callable[[int], Model]:
        laws = hidden_markov.filtered(history.returns, self.chain)
        return lambda count: self._model(laws[count])

    def findings(self) -> Findings:
        laws = hidden_markov.filtered(self.sample.returns, self.chain)
        transition_errors, covariance_errors = information.standard_errors(self.chain, self._expect)
        transitions, covariances = self._transition_rows(transition_errors), self._covariance_rows(covariance_errors)
        if self._prior_days:
            weights = self._prior_days / self._expect(self.chain).days  # the imagined share of each state's days
            transitions = _with_priors(transitions, self._prior.transition.ravel(), weights.repeat(len(weights)))
            state, i, j = np.array(covariance_entries(self.chain)).T
            priors = self.sample.periods_per_year * self._prior.covariance[state, i, j]
            covariances = _with_priors(covariances, priors, weights[state])
        rows = [
            *transitions,
            *self._law_rows("stationary", self.chain.stationary),
            *covariances,
            *self._law_rows("current_probability", laws[-1]),
        ]
        return self._findings(
            rows,
            laws[self.sample.starts],
            "Transitions are per day. Each window is predicted from the returns before it, with parameters from the "
            "whole sample. Standard errors: observed information, which trusts returns to be normal within a state.",
        )


def _with_priors(rows: list[Parameter], priors: Array, weights: Array) -> list[Parameter]:
    return [
        replace(row, prior=prior, prior_weight=weight)
        for row, prior, weight in zip(rows, priors.tolist(), weights.tolist(), strict=True)
    ]
