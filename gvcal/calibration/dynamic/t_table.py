"""Standard errors of the dynamic method, robust to the long memory of variance, and the t-table's rows.

Each estimate's error is a sum of shares, one per block of rows. Its variance is estimated from their projections on
the slowest cosines, which gives Student's t with a degree of freedom per cosine (Müller 2004; Lazarus, Lewis, Stock
and Watson 2018).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gvcal.calibration import inference
from gvcal.calibration.dynamic.filter_fit import STRIDE
from gvcal.calibration.dynamic.moments import Statistics
from gvcal.calibration.dynamic.structure import Structure
from gvcal.calibration.inference import Parameter
from gvcal.models.numerics import Array

#: From a Structure's statistics to the t-table's values, each with an entry per asset or one for the basket.
Report = Callable[[Statistics], Statistics]

_LEAST_COSINES, _MOST_COSINES = 8, 60
_SYMMETRIC = ("speed", "leverage", "level_weight")  # other intervals are symmetric in the logarithm
#: The statistic whose status and shrinkage a value inherits, where it has another name.
_SOURCES = {
    "speed": "decay",
    "vol_of_variance": "own",
    "own_kappa2": "own",
    "common_kappa2": "common",
    "leverage": "skew",
    "jump_variance": "removed",
}


def degrees_of_freedom(decay_per_block: float, blocks: int) -> int:
    """One cosine for every three times that a shock to the variance dies away within the sample."""
    return int(np.clip(decay_per_block * blocks / 3, _LEAST_COSINES, _MOST_COSINES))


def cosine_projections(transient: Array, persistent: Array, decay: float) -> Array:
    """Projections (estimates, cosines) of the shares transient + persistent (estimates, blocks).

    Each is like an independent draw of the estimates' errors, so their mean square is a variance. The `persistent`
    shares last like the variance itself, which decays by e^-decay a block. Their spectrum falls as
    1 / (1 + (frequency / decay)²), so it is levelled first. The `transient` ones are forecast errors and need no such
    help.
    """
    blocks = transient.shape[1]
    frequencies = np.pi * np.arange(1, degrees_of_freedom(decay, blocks) + 1) / blocks
    cosines = np.sqrt(2) * np.cos(np.outer(np.arange(blocks) + 0.5, frequencies))
    levelling = np.sqrt(1 + np.minimum(frequencies / decay, 2) ** 2)
    return transient @ cosines + persistent @ cosines * levelling


def _projections(structure: Structure) -> Statistics:
    """Of each statistic, (cosines, entries)."""
    persistent = structure.moments.influence(STRIDE)
    transient = {name: np.zeros_like(shares) for name, shares in persistent.items()}
    blocks = persistent["mean"].shape[1]
    for at, name in enumerate(structure.names):
        transient[name] = np.zeros((len(structure.fits), blocks))
        persistent[name] = np.zeros((len(structure.fits), blocks))
        for row, (fit, group) in enumerate(zip(structure.fits, structure.groups, strict=True)):
            shares = fit.influence.shares[at]
            transient[name][row, : len(shares)] = shares
            persistent[name][row] = fit.influence.by_mean[at] * persistent["mean"][group].mean(axis=0)

    names = list(structure.statistics)
    projections = cosine_projections(
        np.vstack([transient[name] for name in names]),
        np.vstack([persistent[name] for name in names]),
        STRIDE * float(structure.statistics["decay"].mean()),
    )
    cuts = np.cumsum([len(structure.statistics[name]) for name in names])[:-1]
    return dict(zip(names, np.split(projections.T, cuts, axis=1), strict=True))


def standard_errors(structure: Structure, report: Report) -> tuple[Statistics, int]:
    """The standard error of each reported value, by the delta method, and their degrees of freedom."""
    projections, step = _projections(structure), 1e-6
    moved = report({name: value + step * projections[name] for name, value in structure.statistics.items()})
    errors = {}
    for name, value in report(structure.statistics).items():
        draws = (moved[name] - value) / step
        errors[name] = np.sqrt((draws**2).mean(axis=0))
    return errors, len(projections["mean"])


def _owners(structure: Structure, name: str, assets: Sequence[str]) -> Sequence[str | None]:
    """The assets, or None for a value that belongs to the whole basket."""
    source = _SOURCES.get(name, name)
    return [None] if structure.pooled and (source == "common" or source in structure.names) else assets


def estimates_only(structure: Structure, values: Statistics, assets: Sequence[str]) -> list[Parameter]:
    """The rows of `t_table`, with no inference."""
    return [
        Parameter(name, asset, estimate, inference.OK)
        for name, estimates in values.items()
        for asset, estimate in zip(_owners(structure, name, assets), estimates.tolist(), strict=True)
    ]


def t_table(structure: Structure, report: Report, assets: Sequence[str]) -> tuple[list[Parameter], int]:
    """A row for each reported value, with its prior if it was shrunk, and the degrees of freedom."""
    moments, fits = structure.moments, structure.fits
    statuses, weights, priors = dict(moments.statuses), dict(moments.prior_weights), dict(moments.priors)
    for at, name in enumerate(structure.names):
        statuses[name] = [fit.influence.statuses[at] for fit in fits]
        weights[name] = np.array([fit.influence.prior_weights[at] for fit in fits]).clip(0, 1)
        priors[name] = np.array([fit.space.initial[at] for fit in fits])
    own_jumps = structure.own_jump_share * moments.values["removed"]
    statuses["removed"] = [inference.OK if variance else inference.AT_BOUND for variance in own_jumps]

    errors, freedom = standard_errors(structure, report)
    rows = []
    for name, values in report(structure.statistics).items():
        source = _SOURCES.get(name, name)
        shrunk = structure.shrinkage and source in priors
        at_prior = report(structure.statistics | {source: priors[source]})[name] if shrunk else values
        for at, asset in enumerate(_owners(structure, name, assets)):
            status = statuses[source][at] if source in statuses else inference.OK
            in_logs = name not in _SYMMETRIC
            row = inference.tested(name, asset, values[at], status, errors[name][at], freedom, in_logs)
            if shrunk:
                row = replace(row, prior=float(at_prior[at]), prior_weight=float(weights[source][at]))
            rows.append(row)
    return rows, freedom
