"""Estimators of the Markov-modulated model: counting observed states, and filtering hidden ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from gvcal.calibration import inference, solver
from gvcal.calibration.dynamic import filtering
from gvcal.calibration.estimate import Estimate, Findings
from gvcal.calibration.inference import AT_BOUND, OK, Parameter
from gvcal.calibration.regimes import hidden_markov
from gvcal.calibration.regimes.hidden_markov import Chain
from gvcal.calibration.settings import Settings
from gvcal.errors import CalibrationError, DataError
from gvcal.models.base import Model
from gvcal.models.markov import Markov
from gvcal.models.numerics import Array, to_correlation
from gvcal.realized import History, Sample

_PRIOR_DAYS = 5.0


class RegimeEstimate(Estimate):
    """The t-table, series and model of an estimated `chain`, whose covariances are per row of the data."""

    chain: Chain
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

    def _entries(self) -> Iterator[tuple[int, int, int]]:
        for state in range(len(self.state_names)):
            for i, j in combinations_with_replacement(range(len(self.sample.assets)), 2):
                yield state, i, j

    def _findings(self, laws: Array, transition_errors: Array, covariance_errors: Array, note: str) -> Findings:
        """`laws` are those of the state at each window's start. An error of NaN marks a value on its bound."""
        sample, chain, names = self.sample, self.chain, self.state_names
        year, freedom = sample.periods_per_year, len(sample.returns) - 1
        rows = []
        for a, b in product(range(len(names)), repeat=2):
            error = transition_errors[a, b]
            name = f"transition {names[a]} to {names[b]}"
            rows.append(
                inference.tested(
                    name, None, chain.transition[a, b], AT_BOUND if np.isnan(error) else OK, error, freedom
                )
            )
        rows += [
            Parameter(f"stationary {name}", None, float(p)) for name, p in zip(names, chain.stationary, strict=True)
        ]
        for (state, i, j), error in zip(self._entries(), covariance_errors, strict=True):
            kind, owner = (
                ("variance", sample.assets[i]) if i == j else ("covariance", f"{sample.assets[i]},{sample.assets[j]}")
            )
            rows.append(
                inference.tested(
                    f"{kind} {names[state]}", owner, year * chain.covariance[state, i, j], OK, year * error, freedom
                )
            )

        model = self._model(chain.stationary)
        by_state = model.occupancy(sample.window / year) @ np.linalg.det(model.state_covariance)
        details = {
            "states": list(names),
            "transition_matrix": chain.transition.tolist(),
            "stationary_law": chain.stationary.tolist(),
        }
        return Findings(rows, sample.realized, laws @ by_state * sample.expected_share, [note], details=details)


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
                    f"{size} assets. Use more dates, fewer assets or --method dynamic."
                )
        by_state = [self._centred[self._states == state] for state in range(len(self.state_names))]
        covariance = np.array([days.T @ days / len(days) for days in by_state])
        self.chain = Chain(self._counts / self._counts.sum(axis=1, keepdims=True), covariance)

    def track(self, history: History) -> Callable[[int], Model]:
        model = self._model(self.chain.stationary)
        return lambda count: model

    def findings(self) -> Findings:
        transition = self.chain.transition
        errors = np.sqrt(transition * (1 - transition) / self._counts.sum(axis=1, keepdims=True))
        products = (self._centred[self._states == state][:, [i, j]].prod(axis=1) for state, i, j in self._entries())
        return self._findings(
            np.tile(self.chain.stationary, (self.sample.windows, 1)),
            np.where(errors > 0, errors, np.nan),
            np.array([values.std(ddof=1) / np.sqrt(len(values)) for values in products]),
            "Transitions are per day, with multinomial standard errors. The chain starts from its stationary law, "
            "so the fitted value is the same in every window.",
        )


class HiddenEstimate(RegimeEstimate):
    """Maximum likelihood by EM from several starts. States are numbered from the calmest."""

    def __init__(self, sample: Sample, settings: Settings, start: Chain | None = None) -> None:
        super().__init__(sample, settings)
        states, returns = settings.states, sample.returns
        sample.require(10 * states * (len(sample.assets) + 1), f"{states} hidden states")
        self.state_names = tuple(str(state + 1) for state in range(states))
        overall = returns.T @ returns / len(returns)
        self._prior = Chain(0.9 * np.eye(states) + 0.1 / states, np.tile(overall, (states, 1, 1)))
        self._prior_days = _PRIOR_DAYS * settings.shrinkage
        if start is None:
            tried = [self._climb(chain, 25, 1e-3) for chain in self._starts(overall)]
            likelihood, chain = self._climb(max(tried, key=lambda result: result[0])[1], 1000, 1e-6)
        else:
            likelihood, chain = self._climb(start, 50, 1e-2)
        if likelihood == -np.inf:
            raise CalibrationError(
                f"a hidden state of {','.join(sample.assets)} collapsed onto a few days. Pass a smaller --states"
                + ("." if settings.shrinkage else ", or drop --no-shrinkage.")
            )
        order = np.argsort(np.linalg.slogdet(chain.covariance)[1])
        self.chain = Chain(chain.transition[np.ix_(order, order)], chain.covariance[order])

    def _starts(self, overall: Array) -> Iterator[Chain]:
        """States made by ranking days on the size of their returns, smoothed over various spans."""
        returns, states = self.sample.returns, self.settings.states
        size = (returns * np.linalg.solve(overall, returns.T).T).sum(axis=1)
        for decay, skew in ((0.0, 1), (0.8, 1), (0.8, 2.5), (0.95, 1), (0.95, 2.5), (0.99, 1)):
            rank = filtering.ewma(size, decay, size.mean())[1:].argsort().argsort() / len(size)
            groups = [returns[(rank**skew * states).astype(int) == state] for state in range(states)]
            covariance = np.array([(days.T @ days + overall) / (len(days) + 1) for days in groups])
            yield Chain(max(decay, 0.5) * np.eye(states) + (1 - max(decay, 0.5)) / states, covariance)

    def _expect(self, chain: Chain) -> hidden_markov.Expectations:
        return hidden_markov.with_prior(
            hidden_markov.expectations(self.sample.returns, chain), self._prior, self._prior_days
        )

    def _climb(self, chain: Chain, steps: int, tolerance: float) -> tuple[float, Chain]:
        likelihood = -np.inf
        for _ in range(steps):
            expected = self._expect(chain)
            previous, likelihood = likelihood, expected.log_likelihood
            if abs(likelihood - previous) < tolerance:
                break
            chain = hidden_markov.maximize(expected)
            relative = np.diagonal(chain.covariance / self._prior.covariance, axis1=1, axis2=2)
            if not relative.min() > 1e-8 or np.linalg.eigvalsh(to_correlation(chain.covariance)).min() < 1e-8:
                return -np.inf, chain
        return likelihood, chain

    def on_resample(self, sample: Sample) -> Estimate:
        return HiddenEstimate(sample, self.settings, self.chain)

    def track(self, history: History) -> Callable[[int], Model]:
        laws = hidden_markov.filtered(history.returns, self.chain)
        return lambda count: self._model(laws[count])

    def _errors(self, expected: hidden_markov.Expectations) -> tuple[Array, Array]:
        """From the observed information: the score is exact by Fisher's identity, and is differenced once."""
        states = len(self.state_names)
        moves = [(a, b) for a, b in permutations(range(states), 2) if expected.transitions[a, b] > 0.5]
        a, b = np.array(moves, int).reshape(-1, 2).T
        state, i, j = np.array(list(self._entries())).T
        units = np.hstack(
            [
                self.chain.transition[a, b],
                np.sqrt(self.chain.covariance[state, i, i] * self.chain.covariance[state, j, j]),
            ]
        )

        def score(shift: Array) -> Array:
            transition, covariance = self.chain.transition.copy(), self.chain.covariance.copy()
            on_moves, on_entries = np.split(shift * units, [len(a)])
            transition[a, b] += on_moves
            np.subtract.at(transition, (a, a), on_moves)
            covariance[state, i, j] += on_entries
            covariance[state, j, i] = covariance[state, i, j]
            now = self._expect(Chain(transition, covariance))
            rates, inverse = now.transitions / transition, np.linalg.inv(covariance)
            slope = inverse @ (now.products - now.days[:, None, None] * covariance) @ inverse
            return units * np.hstack([rates[a, b] - rates[a, a], slope[state, i, j] / (1 + (i == j))])

        hessian = solver.differences(score, np.zeros(len(units)), 1e-5)
        values, vectors = np.linalg.eigh(-(hessian + hessian.T) / 2)
        curved = values > 1e-8 * values[-1]
        covariance = (vectors[:, curved] / values[curved]) @ vectors[:, curved].T * np.outer(units, units)
        errors = np.where(np.linalg.norm(vectors[:, ~curved], axis=1) > 0.1, np.inf, np.sqrt(np.diag(covariance)))
        transition_errors = np.full((states, states), np.nan)
        transition_errors[a, b] = errors[: len(a)]
        for row in set(a):  # staying is what is left of leaving
            leaving = np.flatnonzero(a == row)
            known = np.isfinite(errors[leaving]).all()
            transition_errors[row, row] = np.sqrt(covariance[np.ix_(leaving, leaving)].sum()) if known else np.inf
        return transition_errors, errors[len(a) :]

    def findings(self) -> Findings:
        laws = hidden_markov.filtered(self.sample.returns, self.chain)
        expected = self._expect(self.chain)
        found = self._findings(
            laws[self.sample.starts],
            *self._errors(expected),
            "Transitions are per day. Each window is predicted from the returns before it, with parameters from the "
            "whole sample. Standard errors: observed information, which trusts returns to be normal within a state.",
        )
        rows = found.parameters
        if self._prior_days:
            states, weights = len(self.state_names), self._prior_days / expected.days
            moves = product(range(states), repeat=2)
            priors = [(self._prior.transition[a, b], weights[a]) for a, b in moves]
            priors += [(None, None)] * states
            priors += [
                (self.sample.periods_per_year * self._prior.covariance[s, i, j], weights[s])
                for s, i, j in self._entries()
            ]
            rows = [
                replace(row, prior=prior, prior_weight=weight)
                for row, (prior, weight) in zip(rows, priors, strict=True)
            ]
        today = [
            Parameter(f"current_probability {name}", None, float(p))
            for name, p in zip(self.state_names, laws[-1], strict=True)
        ]
        return replace(found, parameters=[*rows, *today])
