"""Fitting how strongly an asset's forward variance answers to each group of signals.

The log of its expected variance t rows ahead, over its mean, is Σ_k x_k e^(-decay_k t), with a fast, a middle and a
slow factor. The filter supplies the middle and the slow one. Each group of signals adds its loadings times a response,
whose prior is 1: the loadings were learnt on US stocks, and another asset may want more, less or none.
"""

import math

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.filter_fit import mean_persistence
from gvcal.calibration.dynamic.signals import FALL, Signals, skew_correction
from gvcal.calibration.dynamic.statistic import Statistic
from gvcal.calibration.dynamic.structure import Structure, Track
from gvcal.calibration.inference import NOT_IDENTIFIED, OK
from gvcal.numerics.basics import Array

FAST, MIDDLE, SLOW = range(3)
SKEW = "skew"


def factor_decays(decay: float) -> Array:
    """Per row, of the three factors, given the filter's."""
    return np.array([math.log(2) / constants.FAST_HALF_LIFE, decay, math.log(2) / constants.SLOW_HALF_LIFE])


def filter_factors(track: Track) -> Array:
    """The factors (3, count + 1) of the filter alone: its variance reverts to its level, and that to the mean."""
    return np.log([np.ones(len(track.level)), track.variance / track.level, track.level])


def _by_group(signals: Signals) -> dict[str, Array]:
    """What each group adds to the factors at a response of 1."""
    names: dict[str, list[str]] = {}
    for name in signals:
        names.setdefault(name.split()[0], []).append(name)
    return {
        group: np.transpose([constants.LOADINGS[name] for name in own]) @ [signals[name] for name in own]
        for group, own in names.items()
    }


class ForwardFit:
    """Bayesian least squares of log(variance ahead) on what each group of the sample's `signals` adds to its forecast.

    That variance rises after falls is known of shares. A market that `never_closes`, as for coins, has a prior of 0.

    Attributes:
        responses: their posterior mean, by their names in the t-table.
        errors: what is left of the log errors, (horizons, origins).
    """

    def __init__(self, structure: Structure, signals: Signals, never_closes: bool) -> None:
        track, origins, self._shrinkage = structure.in_sample, structure.fit.origins, structure.shrinkage
        self._blocks = len(track.squares) // constants.STRIDE
        self._skew = np.array(constants.LOADINGS[SKEW])[:, None] * skew_correction(track.squares) * self._shrinkage
        groups = _by_group(signals)
        self._priors = np.array([0.0 if group == FALL and never_closes else 1.0 for group in groups])
        deviations = np.array([constants.RESPONSE_DEVIATIONS[group] for group in groups])
        self._prior_precision = self._shrinkage / deviations**2 + 1e-9

        persistence = mean_persistence(factor_decays(structure.fit.filter.decay))  # (horizons, factors)
        errors = _centred(np.log(structure.fit.targets) - persistence @ filter_factors(track)[:, origins])
        design = _centred(persistence @ np.array(list(groups.values()))[..., origins]).reshape(len(groups), -1)

        self._weights = 1 / np.maximum(errors.std(axis=1, keepdims=True), 1e-3)
        self._design = design * self._weights.repeat(errors.shape[1])
        precision = self._design @ self._design.T / constants.OVERLAP + np.diag(self._prior_precision)
        self._covariance = np.linalg.inv(precision)
        from_data = self._design @ (errors * self._weights).ravel() / constants.OVERLAP
        responses = self._covariance @ (from_data + self._prior_precision * self._priors)

        self.responses = {f"{group}_response": value for group, value in zip(groups, responses.tolist(), strict=True)}
        self.errors = errors - (responses @ design).reshape(errors.shape)

    def factors(self, track: Track, signals: Signals) -> Array:
        """The factors (3, count + 1)."""
        factors = filter_factors(track) + self._skew
        for response, added in zip(self.responses.values(), _by_group(signals).values(), strict=True):
            factors += response * added
        return factors

    def statistics(self) -> dict[str, Statistic]:
        """The responses, with errors from the data alone."""
        by_target = np.linalg.pinv(self._design.T) * (self.errors * self._weights).ravel()
        by_origin = by_target.reshape(-1, *self.errors.shape).sum(axis=1)
        shares = np.zeros((len(by_origin), self._blocks))
        shares[:, : by_origin.shape[1]] = by_origin
        prior_weights = np.diag(self._covariance) * self._prior_precision

        found = {}
        for at, (name, response) in enumerate(self.responses.items()):
            status = OK if shares[at].any() else NOT_IDENTIFIED
            prior = (self._priors[at], prior_weights[at]) if self._shrinkage else ()
            found[name] = Statistic(response, shares[at], 0 * shares[at], status, *prior)
        return found


def _centred(values: Array) -> Array:
    """Less the mean over origins, the last axis. The level of a forecast comes from the mean variance."""
    return values - values.mean(axis=-1, keepdims=True)
