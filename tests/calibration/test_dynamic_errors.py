"""The dynamic method's moments and standard errors, against values found another way."""

import numpy as np
import pytest
from scipy import signal, stats

import gvcal
from gvcal.calibration.dynamic import t_table
from gvcal.calibration.dynamic.filter_fit import mean_ahead, mean_persistence
from gvcal.calibration.dynamic.statistic import Statistic


@pytest.mark.parametrize("model", ["heston", "bns"])
def test_a_short_sample_has_eight_degrees_of_freedom(closes, model):
    """The sample holds a few spells of variance, not hundreds of independent days."""
    found = gvcal.fit(closes, model, "dynamic")
    speed = found.rows[0]
    assert (speed.upper - speed.estimate) / speed.std_error == pytest.approx(stats.t.ppf(0.975, 8))
    assert speed.p_value == pytest.approx(2 * stats.t.sf(speed.estimate / speed.std_error, 8))
    assert any("8 degrees of freedom" in note for note in found.notes)


def test_degrees_of_freedom_grow_with_the_number_of_spells():
    assert [t_table.degrees_of_freedom(0.15, blocks) for blocks in (100, 610, 10_000)] == [8, 30, 60]


@pytest.mark.parametrize("persistent", [False, True])
def test_projections_give_the_variance_of_a_sum(persistent):
    phi = np.exp(-0.1) * persistent
    shares = signal.lfilter([1], [1, -phi], np.random.default_rng(0).standard_normal((3000, 600)))
    parts = (0 * shares, shares) if persistent else (shares, 0 * shares)
    projections = t_table.Cosines.of(600, 0.1).project(Statistic(0.0, *parts))
    assert (projections**2).mean() == pytest.approx(shares.sum(axis=1).var(), rel=0.07)


def test_horizons_by_hand():
    values = np.arange(100.0)
    np.testing.assert_allclose(mean_ahead(values, slice(10, 11))[:, 0], [12, 22, 49.5])
    fine = np.exp(-0.03 * (np.arange(60_000) + 0.5) / 1000)
    expected = [part.mean() for part in np.split(fine, [5000, 20_000])]
    np.testing.assert_allclose(mean_persistence(0.03)[:, 0], expected, rtol=1e-7)


@pytest.mark.parametrize("model", ["heston", "bates", "bns"])
def test_total_variance_is_the_mean_squared_return(closes, model):
    table = gvcal.fit(closes, model, "dynamic").parameters
    total = table[table["name"] == ("long_run_variance" if model == "heston" else "total_variance")]["estimate"]
    np.testing.assert_allclose(total, 252 * (np.log(closes).diff() ** 2).mean())
