"""What scans and backtests count."""

from gvcal.calibration.settings import Settings
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.scan import Scan
from gvcal.evaluation.scan_summary import summarize
from gvcal.market.prices import Prices
from gvcal.parallel import Workers
from gvcal.workflow.backtest import backtest_baskets


def test_a_summary_counts_where_bns_has_the_lower_error():
    common = {"status": "ok", "warnings": "", "date": "2024-01-02", "bns_fair_strike": "1", "bns_r_squared": ""}
    rows = [common | {"basket": error, "bns_rmse": error, "heston_rmse": "2.5"} for error in "123"]
    summary = summarize(rows, Scan())
    assert (summary.baskets, summary.compared, summary.bns_beats_heston) == (3, 3, 2)


def test_a_backtest_reports_each_step_of_its_progress(closes):
    steps, plan = [], Plan(contract="trace", forecasts=["ewma", "historical"], settings=Settings())
    backtest_baskets(Prices(closes), [["A"], ["B"]], plan, Workers(1, None), lambda *step: steps.append(step))
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]
