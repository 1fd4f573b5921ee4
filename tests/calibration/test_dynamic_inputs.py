"""What the dynamic method makes of bars, falls, earnings and a volatility index."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.calibration import bars
from gvcal.calibration.dynamic import constants, level, signals
from gvcal.calibration.dynamic.estimate import BnsDynamic, HestonDynamic
from gvcal.calibration.history import sorted_history
from gvcal.calibration.settings import Settings
from gvcal.calibration.smoothing import ewma_of_known
from gvcal.market.prices import Prices
from tests.support.bars import QUARTER, made_up_bars, report_dates

PRICES = made_up_bars()


def fit(prices, model="bns", **settings):
    return gvcal.fit(prices, model, "dynamic", **settings)


def strike(source, maturity="20d", contract="variance", basket="A"):
    return gvcal.price(source, contract, maturity, basket=list(basket), sampling="continuous").fair_strike


def until(prices, rows):
    return prices.narrowed_to(prices.closes.iloc[:rows])


def with_series(prices, **tables):
    return replace(prices, series=prices.series | tables)


def test_garman_klass_by_hand():
    table = {"close": [100, 103], "open": [99, 101], "high": [101, 105], "low": [98, 100], "volume": [5, 7]}
    frames = {name: pd.DataFrame({"A": values}, dtype=float) for name, values in table.items()}
    found = bars.checked_bars(Prices(frames.pop("close"), series=frames), ["A"])
    expected = 0.5 * np.log(1.05) ** 2 - 0.3862944 * np.log(103 / 101) ** 2 + np.log(1.01) ** 2
    assert (found.gap.item(), found.range_variance.item()) == pytest.approx((np.log(1.01), expected))
    assert found.log_volume.item() == pytest.approx(np.log(7))
    del frames["open"]
    found = bars.checked_bars(Prices(pd.DataFrame({"A": [99.0, 103.0]}), series=frames), ["A"])
    assert np.isnan(found.gap.item())
    assert found.range_variance.item() == pytest.approx(0.5 * np.log(105 / 99) ** 2 - 0.3862944 * np.log(103 / 99) ** 2)


def test_a_moving_average_of_known_values_against_pandas():
    values = np.array([np.nan, 1, 4, np.nan, np.nan, 2, 7])
    expected = pd.Series(values).ewm(alpha=0.2).mean()
    np.testing.assert_allclose(ewma_of_known(values, 0.8), [np.nan, *expected])


@pytest.mark.parametrize("model", ["heston", "bns"])
def test_a_fit_says_what_it_used_and_bars_can_be_switched_off(model):
    full, plain = fit(PRICES, model), fit(PRICES.closes, model)
    assert "the day's range" in full.notes[0] and plain.notes[0] == "The fit uses closes alone."
    assert ("earnings inferred" in full.notes[0]) == ("implied volatility" in full.notes[0]) == (model == "bns")
    assert strike(full) != strike(plain)
    assert fit(replace(PRICES, market=None), model, bars=False).params == plain.params


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s, c: {"open": c.shift()}, "A has an open that copies the last close on 799 days"),
        (lambda s, c: {name: 4 * s[name] for name in ("open", "high", "low")}, "another split or dividend basis"),
        (lambda s, c: {name: 1.01 * s[name] for name in ("open", "high", "low")}, "another split or dividend basis"),
        (lambda s, c: dict.fromkeys(("open", "high", "low"), c), "a high equal to the low"),
    ],
)
def test_useless_bars_are_named_and_change_nothing(change, words):
    spoiled = fit(replace(with_series(PRICES, **change(PRICES.series, PRICES.closes)), market=None))
    assert any(words in warning for warning in spoiled.warnings)
    assert spoiled.notes[0] == "The fit uses closes alone."
    assert strike(spoiled) == pytest.approx(strike(fit(PRICES.closes)), rel=0.01)


def test_one_high_below_the_close_is_named_and_set_aside():
    high = PRICES.series["high"].copy()
    high.loc["2022-11-01", "B"] = 1.0
    spoiled = fit(with_series(PRICES, high=high))
    (warning,) = spoiled.warnings
    assert "B has a high and low that do not bracket the open and close on 1 day, from 2022-11-01" in warning
    assert strike(spoiled, basket="B") == pytest.approx(strike(fit(PRICES), basket="B"), rel=0.02)


def test_wide_ranges_falls_and_a_high_index_each_raise_the_next_week_more_than_the_year():
    lately = pd.Series(np.arange(800) >= 795, PRICES.closes.index)
    wide = with_series(PRICES, high=PRICES.series["high"].mul(1 + 0.03 * lately, axis=0))
    fearful = replace(PRICES, market=PRICES.market * (1 + 0.8 * lately))
    fell, rose = (PRICES.closes.iloc[:795].reindex(lately.index).ffill() for _ in range(2))
    fell, rose = fell.mul(0.985 ** lately.cumsum(), axis=0), rose.mul(0.985 ** -lately.cumsum(), axis=0)
    for higher, lower in ((wide, PRICES), (fearful, PRICES), (fell, rose)):
        one, other = fit(higher), fit(lower)
        week, decade = (strike(one, term) / strike(other, term) for term in ("5d", "10y"))
        assert week > 1.3 and decade < 1 + (week - 1) / 5


def test_a_stale_or_foreign_index_is_said():
    stale = fit(replace(PRICES, market=PRICES.market.iloc[:700]))
    assert any("index ends by 2022-09" in warning for warning in stale.warnings)
    foreign = fit(replace(PRICES, market=PRICES.market.shift(5000, "D")))
    assert any("too few dates" in warning for warning in foreign.warnings)
    assert foreign.params == fit(replace(PRICES, market=None)).params


def test_the_response_to_falls_adapts_to_the_market():
    tables = [fit(made_up_bars(days=3000, leverage=sign).closes).parameters for sign in (-0.8, 0.0, 0.8)]
    falls, neither, rises = (table.loc["fall_response"] for table in tables)
    assert falls["estimate"] > 1 > 0.6 > neither["estimate"] > -0.3 > rises["estimate"]
    assert falls["prior"] == 1 and 0 < falls["prior_weight"] < 0.5 and 0.05 < falls["std_error"] < 0.5


def test_earnings_are_inferred_from_gaps_and_volume():
    found = fit(until(PRICES, 12 * QUARTER))  # the next row is the first of a quarter
    rows = np.array(found.params["event_time"]) * 252 - 0.5
    for probability, day in zip(found.params["event_probability"], (10, 30, 50), strict=True):
        assert np.dot(probability, np.abs(rows - day) < 3.5) > 0.9 and sum(probability) == pytest.approx(1, abs=0.02)
    share = (
        found.parameters.loc["event_variance[A]", "estimate"] / found.parameters.loc["total_variance[A]", "estimate"]
    )
    assert share == pytest.approx(16 / (16 + 1.09 * QUARTER), rel=0.3)
    assert strike(found, "15d") > 1.5 * strike(found, "5d")


def test_no_second_report_is_expected_just_after_the_first():
    found = fit(until(PRICES, 12 * QUARTER + 11))
    rows = np.array(found.params["event_time"]) * 252
    assert np.dot(found.params["event_probability"][0], rows < 40) < 0.05


def test_given_dates_serve_closes_alone():
    closes = PRICES.closes.iloc[: 12 * QUARTER]
    dates = report_dates(PRICES, "A", 10)
    found = fit(Prices(closes, events={"A": dates[:14]}))
    assert found.details["inputs"] == {"event_dates": ["A"]}
    by_row = dict(
        zip(
            np.round(np.array(found.params["event_time"]) * 252 - 0.5),
            found.params["event_probability"][0],
            strict=True,
        )
    )
    assert by_row[10] > 0.85 and by_row[10] + by_row[11] == pytest.approx(1) == by_row[75] + by_row[76]
    assert found.params["event_std"][1:] == [0, 0]
    assert 11 * strike(found, "11d") - 10 * strike(found, "10d") > 8 * strike(found, "10d")

    only_next = fit(Prices(closes, events={"A": dates[12:13]}))
    assert strike(only_next, "12d") > 1.3 * strike(only_next, "10d")
    assert strike(only_next, "10y") == pytest.approx(strike(fit(closes), "10y"), rel=0.03)


@pytest.mark.parametrize("kind", [BnsDynamic, HestonDynamic])
def test_no_later_value_of_any_series_changes_an_earlier_model(kind):
    known = replace(PRICES, events={"B": report_dates(PRICES, "B", 30)})
    other, cut = made_up_bars(seed=1, report_days=(3, 4, 5)), 700

    def spliced(old, new):
        return pd.concat([old.iloc[:cut], new.iloc[cut:]])

    changed = Prices(
        spliced(known.closes, other.closes),
        series={name: spliced(table, 3 * other.series[name]) for name, table in known.series.items()},
        market=spliced(known.market, other.market),
        events={"B": (*known.events["B"][:11], known.closes.index[cut])},
    )
    models = []
    for history in map(sorted_history, (known, changed)):
        track = kind(Settings().sample(("A", "B", "C"), history[:600]), Settings()).track(history[:])
        models.append([track(count).to_params() for count in (cut - 1, cut)])
    assert models[0][0] == models[1][0] and models[0][1] != models[1][1]


def test_a_crash_fades():
    closes = PRICES.closes.copy()
    closes.iloc[-35:] *= np.exp(0.055 * np.random.default_rng(0).standard_normal((35, 3)).cumsum(axis=0))
    found, sample = fit(closes), 252 * (np.log(closes["A"]).diff() ** 2).mean()
    month, year, decade = (strike(found, term) for term in ("20d", "1y", "10y"))
    assert month > 3 * sample and month > 1.5 * year and year > decade
    assert decade**0.5 == pytest.approx(sample**0.5, rel=0.12)


def test_a_constant_variance_is_quoted_as_it_is():
    ratios = []
    for seed in range(8):
        returns = 0.01 * np.random.default_rng(seed).standard_normal((1000, 3))
        closes = pd.DataFrame(np.exp(returns.cumsum(axis=0)), pd.bdate_range("2020-01-01", periods=1000), list("ABC"))
        ratios.append(strike(fit(closes), "60d", "trace", "ABC") / (3 * 252e-4))
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)


def test_the_skew_of_a_sample_gives_way_to_the_prior():
    calm = np.where(np.arange(1000) % 500 < 250, 0.5, 1.5)
    noise = (1 - 0.5**0.1) / (1 + 0.5**0.1)
    assert signals.skew_correction(calm) == pytest.approx(constants.SKEW + np.log(0.75) / 2 + noise, abs=0.015)
    assert signals.skew_correction(np.tile(calm, 3)) == pytest.approx(signals.skew_correction(calm) / 2, 0.05)
    assert signals.skew_correction(np.ones(1000)) == 0


def level_after(errors):
    records = [level.ErrorRecord.of(np.array([own] * 3), shrinkage=False) for own in errors]
    return level.level_of(level.ErrorRecord(*map(np.array, zip(*records, strict=True))), speed=0.7)


def test_the_level_is_as_uncertain_as_an_assets_own_forecasts_have_been():
    own, common = np.split(np.random.default_rng(0).standard_normal((4, 50_000)), [3])
    times = np.array([0, 0.25, 5])
    apart, together = level_after(0.8 * own), level_after(0.8 * (0.95**0.5 * own + 0.05**0.5 * common))
    today = constants.LEVEL_SLOPE * (0.64 - constants.ERROR_EXPLAINED)
    expected = today + constants.LEVEL_GROWTH * 0.64 * (1 - np.exp(-0.7 * times))
    for found in (apart, together):
        np.testing.assert_allclose(found.total(times), np.tile(expected, (3, 1)).T, rtol=0.05)
    np.testing.assert_allclose(apart.common(times) / expected, 0, atol=0.015)
    np.testing.assert_allclose(together.common(times) / expected, 0.05 * constants.LEVEL_SHARING, atol=0.02)
    assert not level_after(0.1 * own).total(times)[0].any()
