"""Fitting how strongly a basket's forward variance answers to each group of signals, and how far it then still errs.

The log of an asset's expected variance t rows ahead, over its mean, is Σ_k x_k e^(-decay_k t), with a fast, a middle
and a slow factor. The filter supplies the middle and the slow one. Each group of signals adds its loadings times a
response, whose prior is 1: the weights were learnt on US stocks, and another market may want more, less or none.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from gvcal.calibration.dynamic import signals as signal_groups
from gvcal.calibration.dynamic.filter_fit import OVERLAP, STRIDE, mean_persistence
from gvcal.calibration.dynamic.level import level_dispersions
from gvcal.calibration.dynamic.loadings import FAST_HALF_LIFE, LOADINGS, SKEW, SLOW_HALF_LIFE
from gvcal.calibration.dynamic.signals import FALL, MARKET, RANGE, Signals
from gvcal.calibration.dynamic.structure import Structure, Track
from gvcal.calibration.dynamic.t_table import cosine_projections
from gvcal.calibration.inference import NOT_IDENTIFIED, OK, Parameter, tested
from gvcal.models.numerics import Array

Rows = slice | Array

_PRIOR_DEVIATIONS = {FALL: 0.55, RANGE: 0.15, MARKET: 0.3}
_LEAST_KNOWN_ROWS = 60


def factor_decays(structure: Structure) -> Array:
    """Per row, of the fast, middle and slow factor."""
    return np.array([math.log(2) / FAST_HALF_LIFE, structure.statistics["decay"][0], math.log(2) / SLOW_HALF_LIFE])


def filter_factors(track: Track, rows: Rows) -> Array:
    """The factors (n, rows, 3) of the filter alone: its variance reverts to its level, and that to the mean."""
    variance, level = track.variance[:, rows], track.level[:, rows]
    return np.log(np.stack([np.ones_like(level), variance / level, level], axis=-1))


def own_and_common(values: Array) -> tuple[Array, Array]:
    """A signal (n, rows) with 0 for NaN, and its mean (1, rows) over the assets that have it."""
    known = np.isfinite(values)
    own = np.where(known, values, 0.0)
    return own, own.sum(axis=0, keepdims=True) / np.maximum(known.sum(axis=0), 1)


def _group_of(name: str) -> str:
    return name.split()[0]


def _known_rows(values: Array) -> int:
    return int(np.isfinite(values).any(axis=0).sum())


def _loaded(name: str, values: Array) -> Array:
    own, common = own_and_common(values)
    own_loadings, common_loadings = LOADINGS[name]
    return own[..., None] * own_loadings + common[..., None] * common_loadings


class ForwardFit:
    """Bayesian least squares of log(variance ahead) on what each group of the sample's `signals` adds to its forecast.

    That variance rises after falls is known of shares. A market that `never_closes`, as for coins, has a prior of 0.

    Attributes:
        groups: those that the sample has.
        responses, covariance: their posterior mean and covariance.
        own_dispersion, common_dispersion: the variance of the log of each asset's level, and of all together.
    """

    def __init__(self, structure: Structure, signals: Signals, never_closes: bool) -> None:
        track, filter_fit = structure.in_sample, structure.fits[0]
        self.decays = factor_decays(structure)
        self._shrinkage = structure.shrinkage
        self._blocks = track.squares.shape[1] // STRIDE
        self._names = [name for name, values in signals.items() if _known_rows(values) >= _LEAST_KNOWN_ROWS]
        self.groups = list(dict.fromkeys(map(_group_of, self._names)))
        self._priors = np.array([0.0 if group == FALL and never_closes else 1.0 for group in self.groups])
        self._skew = _loaded(SKEW, signal_groups.skew_correction(track.squares)[:, None]) * structure.shrinkage

        persistence = mean_persistence(self.decays)  # (horizons, factors)
        forecasts = filter_factors(track, filter_fit.origins) @ persistence.T
        errors = _centred(np.log(filter_fit.targets).swapaxes(1, 2) - forecasts)  # (n, origins, horizons)
        design = _centred(self.contributions(signals, filter_fit.origins) @ persistence.T)

        weights = 1 / np.maximum(errors.std(axis=(0, 1)), 1e-3)
        self._design = (design * weights).reshape(len(self.groups), -1)
        evidence = 1 / (OVERLAP * len(errors))
        deviations = np.array([_PRIOR_DEVIATIONS[group] for group in self.groups])
        self._prior_precision = structure.shrinkage / deviations**2 + 1e-9
        self.covariance = np.linalg.inv(evidence * self._design @ self._design.T + np.diag(self._prior_precision))
        from_data = evidence * self._design @ (errors * weights).ravel()
        self.responses = self.covariance @ (from_data + self._prior_precision * self._priors)

        residuals = errors - np.tensordot(self.responses, design, 1)
        self._weighted_residuals = residuals * weights
        self.own_dispersion, self.common_dispersion = level_dispersions(residuals[..., 1], structure.shrinkage)

    def contributions(self, signals: Signals, rows: Rows) -> Array:
        """What each group adds to the factors at a response of 1, (groups, n, rows, 3)."""
        by_group: dict[str, Array] = {}
        for name in self._names:
            group = _group_of(name)
            by_group[group] = by_group.get(group, 0.0) + _loaded(name, signals[name][:, rows])
        return np.array([by_group[group] for group in self.groups])

    def factors(self, track: Track, signals: Signals, rows: Rows) -> Array:
        """The factors (n, rows, 3) after so many rows."""
        from_signals = np.tensordot(self.responses, self.contributions(signals, rows), 1)
        return filter_factors(track, rows) + self._skew + from_signals

    @cached_property
    def rows(self) -> list[Parameter]:
        """The responses for the t-table, with standard errors from the data alone."""
        by_target = np.linalg.pinv(self._design.T) * self._weighted_residuals.ravel()
        by_origin = by_target.reshape(-1, *self._weighted_residuals.shape).sum(axis=(1, 3))
        shares = np.pad(by_origin, ((0, 0), (0, self._blocks - by_origin.shape[1])))
        projections = cosine_projections(shares, np.zeros_like(shares), STRIDE * self.decays[1])
        errors = np.sqrt((projections**2).mean(axis=1))
        prior_weights = np.diag(self.covariance) * self._prior_precision

        rows = []
        for at, group in enumerate(self.groups):
            status = OK if errors[at] else NOT_IDENTIFIED
            row = tested(f"{group}_response", None, self.responses[at], status, errors[at], projections.shape[1])
            if self._shrinkage:
                row = replace(row, prior=float(self._priors[at]), prior_weight=float(prior_weights[at]))
            rows.append(row)
        return rows


def _centred(values: Array) -> Array:
    """Less the mean over origins, the second last axis. The level of a forecast comes from the mean variance."""
    return values - values.mean(axis=-2, keepdims=True)
