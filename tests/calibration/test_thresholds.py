"""Each side of the limits that decide what a fit uses and says."""

from dataclasses import replace

import numpy as np
import pytest

import gvcal
from gvcal.calibration.bars import BROKEN, checked_bars
from gvcal.calibration.dynamic.earnings import _earlier_quarters
from gvcal.calibration.dynamic.filtering import Filter, Observations
from gvcal.calibration.options.families import FAMILIES
from gvcal.calibration.regimes.information import _inverse_where_curved
from tests.support.bars import made_up_bars
from tests.support.markets import made_up_closes

BARS = made_up_bars(["A"], 300)


def with_highs(highs):
    return replace(BARS, series=BARS.series | {"high": highs})


def test_a_long_stale_spell_leaves_a_positive_variance_that_no_parameter_moves():
    filtered = Observations(np.zeros(500)).run(Filter(decay=1e-4, gain=0.2, response=2.0), slopes=True)
    assert 0 < filtered.variance[-1] == filtered.variance[250] < filtered.variance[1]
    assert [slope[-1] for slope in filtered.slopes.values()] == [0, 0, 0, 0]


@pytest.mark.parametrize(("shortfall", "is_broken"), [(0.5e-4, False), (1.5e-4, True)])
def test_a_high_may_miss_the_close_by_rounding_only(shortfall, is_broken):
    highs = np.maximum(BARS.closes, BARS.series["open"]) * (1 - shortfall)
    assert checked_bars(with_highs(highs), ["A"]).faults[BROKEN].any() == is_broken


@pytest.mark.parametrize(("days", "is_blamed"), [(2, False), (40, True)])
def test_only_many_broken_bars_are_blamed_on_their_basis(days, is_blamed):
    highs = BARS.series["high"].mul(np.where(np.arange(300) < days, 0.5, 1), axis=0)
    warnings = " ".join(gvcal.fit(with_highs(highs), "heston", "dynamic").warnings)
    assert "do not bracket" in warnings and ("basis" in warnings) == is_blamed


@pytest.mark.parametrize(("days", "is_used"), [(59, False), (60, True)])
def test_ranges_are_used_from_sixty_days_on(days, is_used):
    highs = BARS.series["high"].mul(np.where(np.arange(300) < 300 - days, np.nan, 1), axis=0)
    assert bool(gvcal.fit(with_highs(highs), "heston", "dynamic").details["inputs"]) == is_used


def test_a_quarter_counts_only_if_the_data_reach_back_to_it_and_a_nearer_one_counts_more():
    days = np.arange(200)
    rows, weights = _earlier_quarters(days, np.array([90, 91, 199]))
    assert np.count_nonzero(weights, axis=1).tolist() == [0, 1, 2]  # a quarter is 13 weeks
    assert weights[2, 0] > weights[2, 1]
    assert (199 - days[rows[2, :2] - 1]).tolist() == [13 * 7, 26 * 7]


def test_four_calm_assets_get_no_warning_of_rare_spells():
    assert "rare spells" not in " ".join(gvcal.fit(made_up_closes("ABCD"), "heston", "dynamic").warnings)


@pytest.mark.parametrize(("rule", "wanted"), [({"free": 1}, "true or false"), ({"max": "x"}, "a number")])
def test_a_rule_of_the_wrong_type_says_which_it_needs(closes, rule, wanted):
    with pytest.raises(gvcal.UsageError, match=wanted):
        gvcal.fit(closes, parameters={"heston": {"speed": rule}})


def test_a_clocks_jump_size_is_kappa2_over_twice_its_mean():
    values = {"variance": 0.04, "left": 10, "right": 20, "long_run_activity": 2, "jump_size": 1.5, "price_jump": -0.3}
    reported = FAMILIES["vg-ou"].reported(values)
    assert reported["kappa2"] / (2 * 2) == pytest.approx(1.5 * 2)
    assert reported["leverage"] == pytest.approx(-0.1)


def test_a_direction_is_flat_beside_the_most_curved_one():
    inverse, is_flat = _inverse_where_curved(np.diag([1e-20, 1e-19, 1e-18, 4]))
    assert is_flat.tolist() == [True, True, True, False] and inverse[3, 3] == 0.25
