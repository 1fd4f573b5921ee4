"""The statistics of a t-table against statsmodels and worked examples, and what the table says of them."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.calibration import inference, solver, summary
from gvcal.calibration.inference import AT_BOUND, NOT_IDENTIFIED, OK, Parameter
from gvcal.calibration.metrics import Metrics, measure
from gvcal.calibration.variables import Space, Variable


def row(name="speed", t_value=5.0, asset=None, **changes):
    return replace(inference.tested(name, asset, 1.0, OK, 1 / t_value, 30), **changes)


@pytest.mark.parametrize("lags", [None, 0, 4])
def test_a_regression_against_statsmodels(lags):
    rng = np.random.default_rng(0)
    design = rng.standard_normal((40, 3)).cumsum(axis=0) * [1, 0.1, 5]
    observed = design @ [0.1, 2, 0] + np.convolve(rng.standard_normal(42), [1, 1, 1], "valid")
    robust = {} if lags is None else {"cov_type": "HAC", "cov_kwds": {"maxlags": lags, "use_correction": True}}
    expected = sm.OLS(observed, design).fit(use_t=True, **robust)

    statuses, inverse, rank = inference.identify(design, np.zeros(3, bool))
    covariance = inference.least_squares_covariance(inverse, expected.resid, rank, lags)
    np.testing.assert_allclose(covariance, expected.cov_params(), rtol=1e-9)
    triples = zip(inverse @ observed, statuses, inference.standard_errors(covariance), strict=True)
    rows = [inference.tested("b", None, *triple, 40 - rank) for triple in triples]
    np.testing.assert_allclose(
        [[one.t_value, one.p_value, one.lower, one.upper] for one in rows],
        np.column_stack([expected.tvalues, expected.pvalues, expected.conf_int()]),
    )
    contrast = np.array([[1.0, -2, 3]])
    assert inference.propagated_errors(contrast, covariance).item() == pytest.approx(
        expected.t_test(contrast).sd.item()
    )


def test_the_number_of_lags():
    assert [inference.newey_west_lags(count) for count in (27, 28, 99, 100, 272, 273, 5000)] == [2, 3, 3, 4, 4, 5, 9]


def test_an_interval_in_logs_by_hand():
    """The 97.5% point of Student's t on 8 degrees is 2.306."""
    found = inference.tested("x", None, 2.0, OK, 0.5, 8, in_logs=True)
    assert (found.lower, found.upper) == pytest.approx((2 / np.exp(2.306 / 4), 2 * np.exp(2.306 / 4)), rel=1e-5)
    vague = inference.tested("x", None, 2.0, OK, 1.0, 8, in_logs=True)
    assert (vague.lower, vague.upper) == pytest.approx((0, 2 * np.exp(2.306 / 2)), rel=1e-5)
    hopeless = inference.tested("x", None, 2.0, OK, 10.0, 8, in_logs=True)
    assert (hopeless.lower, hopeless.upper) == pytest.approx((0, 25.06), rel=1e-5)
    probability = inference.tested("x", None, 0.5, OK, 0.3, 8, limits=(0, 1))
    assert (probability.lower, probability.upper) == (0, 1)


@given(st.floats(-6, 6), st.floats(0.01, 100), st.integers(1, 1000), st.booleans())
def test_a_p_value_and_its_interval_agree(t_value, error, freedom, in_logs):
    found = inference.tested("x", None, t_value * error, OK, error, freedom, in_logs)
    assert found.lower <= found.estimate <= found.upper
    assert (found.p_value >= 0.05) == (found.lower <= 0 <= found.upper)


def test_a_stored_interval_is_shown_to_agree_with_its_p_value():
    stored = Parameter("jump_variance", "A", 0.0023, OK, 0.0019, 1.22, 0.256, 0.000355, 0.0154)
    assert "0 to 0.0154" in summary.t_table([stored], "bns").rows[0]


def test_rows_without_a_test():
    assert inference.tested("x", "A", 1, AT_BOUND, 0.1, 8) == Parameter("x", "A", 1, AT_BOUND)
    assert inference.tested("x", "A", 1, OK, np.inf, 8) == Parameter("x", "A", 1, NOT_IDENTIFIED)
    assert inference.tested("x", "A", 1, OK, 0, 8) == Parameter("x", "A", 1, OK, 0, lower=1, upper=1)
    assert inference.standard_errors(np.diag([99.0**2, 101**2, -1e-20])).tolist() == [99, np.inf, 0]


def test_a_column_that_only_stands_in_for_one_on_a_bound_is_not_identified():
    jacobian = np.array([[1.0, 2, 0], [1, 2.01, 0], [0, 0, 3]])
    statuses, inverse, rank = inference.identify(jacobian, np.array([True, False, False]))
    assert (statuses, rank) == ([AT_BOUND, NOT_IDENTIFIED, OK], 2)
    np.testing.assert_allclose(inverse, [np.zeros(3), *np.linalg.pinv(jacobian[:, 1:])], atol=1e-15)


@pytest.mark.parametrize("unit", [1, 1e-200])
def test_metrics_by_hand(unit):
    found = measure(unit * np.array([1.0, 2, 5, 8]), unit * np.array([2.0, 2, 3, 9]))
    assert (found.rmse / unit, found.aae / unit) == pytest.approx((1.5**0.5, 1))
    assert (found.ape, found.arpe, found.r_squared) == pytest.approx((1 / 4, (1 + 2 / 5 + 1 / 8) / 4, 1 - 6 / 30))


def test_metrics_that_do_not_exist():
    assert measure(np.zeros(2), np.ones(2)) == Metrics(1, None, 1, None, None)
    assert measure(np.array([0.0, 2]), np.ones(2)) == Metrics(1, 1, 1, None, 0)


ROWS = [
    row("speed", prior=7.0, prior_weight=0.99),
    row("long_run_variance", asset="A"),
    row("long_run_variance", 2.0, "B"),  # p = 0.055
    row("gain", 2.1, prior=0.05, prior_weight=0.49),  # p = 0.044
    row("total_variance", asset="A"),
    row("transition up to up"),
    Parameter("transition up to upper", None, 0.0, AT_BOUND),
    Parameter("initial_variance", "A", 0.04),
]


def test_the_verdict_counts_neither_derived_rows_nor_priors():
    assert summary.verdict(ROWS, 0.25, "dynamic", running=True) == (
        "The fit explains 25.0% of the variation in the realized values. "
        "2 of 5 free parameters are significant at 5% (long_run_variance[A], gain). "
        "1 is on a bound (transition up to upper). "
        "Estimates are shrunk toward priors; `shrinkage=False` leaves them to the data. "
        "1 is mostly prior, and so not tested."
    )


@pytest.mark.parametrize(
    ("t_values", "r_squared", "method", "words"),
    [
        ([], None, "curve", "do not vary, so there is nothing to explain. Every parameter is fixed."),
        ([1], -0.2, "options", "option prices no better than their mean does. Its one free parameter is not signif"),
        ([5], 0.9995, "options", "explains 99.950% of the variation in the option prices. Its one free parameter is s"),
        ([5, 5], 0.05, "curve", "only 5.0% of the variation in the running means. All 2 free parameters are signif"),
        ([1, 1], 0.5, "curve", "None of 2 free parameters is significant at 5%. The fit gives the basket's rough"),
        ([5, 5, 5, 5, 1], 0.5, "curve", "4 of 5 free parameters are significant at 5%."),
    ],
)
def test_verdicts(t_values, r_squared, method, words):
    verdict = summary.verdict([row(t_value=t) for t in t_values], r_squared, method, running=True)
    assert words in verdict and ("rough" in verdict) == ("rough" in words)


def test_only_free_rows_that_rest_on_data_show_a_test():
    table = summary.t_table(ROWS, "bns")
    shown = [dict(zip(table.header, cells, strict=True)) for cells in table.rows]
    assert [cells["p"] for cells in shown] == ["", "<0.001", "0.055", "0.044", "", "", "", ""]
    assert [cells["t"] for cells in shown] == ["", "5.00", "2.00", "2.10", "", "", "", ""]
    statuses = ["mostly prior", "ok", "ok", "ok", "derived", "derived", "at_bound", "fixed"]
    assert [cells["status"] for cells in shown] == statuses
    assert (shown[0][""], shown[0]["prior (weight)"]) == ("λ", "7 (99%)")


def test_the_terminals_table():
    assert summary.t_table_text(ROWS[:5] + ROWS[-1:], "bns").splitlines() == [
        "parameter            estimate  std error     t       p     95% interval  prior",
        "-------------------  --------  ---------  ----  ------  ---------------  -----",
        "speed λ                     1        0.2                  0.592 to 1.41    99%",
        "long_run_variance",
        "  A                         1        0.2  5.00  <0.001    0.592 to 1.41",
        "  B                         1        0.5  2.00   0.055  -0.0211 to 2.02",
        "gain g                      1      0.476  2.10   0.044   0.0275 to 1.97    49%",
        "total_variance (derived)",
        "  A                         1        0.2                  0.592 to 1.41",
        "initial_variance v₀",
        "  A                      0.04                                     fixed",
    ]


@given(st.floats(-1e15, 1e15), st.floats(1e-15, 1e15), st.integers(1, 60))
def test_the_terminals_table_fits_whatever_its_numbers_and_names(estimate, error, letters):
    wide = replace(inference.tested("n" * letters, "A" * letters, estimate, OK, error, 8), prior=1.0, prior_weight=0.1)
    text = summary.t_table_text([wide, *ROWS], "bns")
    assert max(map(len, text.splitlines())) <= 80 and wide.name in text and wide.asset in text


def test_a_fit_says_its_alerts_first_and_once_in_a_terminal_and_a_notebook(closes):
    fit = replace(gvcal.fit(closes, "bates", "dynamic"), alerts=("A <split>.",), warnings=("A <split>.", "Short."))
    text, html = str(fit), fit._repr_html_()
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("A <split>.") == html.count("A &lt;split&gt;.") == 1
    assert text.index("split") < text.index("std error") < text.index("Warning: Short.")
    assert html.index("split") < html.index("<table>") < html.index("Warning: Short.")
    assert html.count("<tr>") == len(fit.rows) + 1
    total = fit.parameters.loc["total_variance[A]"]
    assert total["derived"] and total["p_value"] < 0.05 and not total["significant"]


def test_the_solver_follows_rosenbrocks_valley_to_a_bound():
    space = Space([Variable("x", None, 0, -2, 0.5, unit=1), Variable("y", None, 0, -2, 2, unit=1)])

    def batch(points):
        x, y = points.T
        jacobian = np.array([[-20 * x, -np.ones_like(x)], [10 + 0 * x, 0 * x]]).transpose(2, 0, 1)
        return np.column_stack([10 * (y - x**2), 1 - x]), jacobian

    cube = solver.spread_points(8, 2)
    assert (np.sort((8 * cube).astype(int), axis=0) == np.arange(8)[:, None]).all()
    np.testing.assert_allclose(solver.descend(batch, 4 * cube - 2, space, [(60, 8)]), [[0.5, 0.25]], atol=1e-8)
    x, y = solver.finish(lambda point: batch(point[None])[0][0], np.array([-1.0, 1]), space)
    assert x == 0.5 and y == pytest.approx(0.25, abs=1e-6)
