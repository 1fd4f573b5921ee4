import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gvcal


def with_move(closes, ratio, at=200):
    moved = closes.copy()
    moved.iloc[at:, 0] *= ratio * closes.iloc[at - 1, 0] / closes.iloc[at, 0]
    return moved


def test_pence_for_pounds_is_refused_with_its_date(closes, cli):
    table = closes.copy()
    table["A"] *= 610 / table["A"].iloc[198]
    table.iloc[198:202, 0] = [610, 612, 6.1, 6.2]
    table.to_csv("p.csv")
    message = cli("fit --prices p.csv", code=65).stderr
    assert all(word in message for word in ("A moves", "2021-10-11", "row 202", "0.00997", "pence", "--allow-jumps"))
    assert "2021-10-11" in cli.json("fit --prices p.csv --allow-jumps --model heston")["fits"][0]["warnings"][0]
    for way_round in ("--basket B,C", "--end 2021-10-08"):
        assert cli.json("fit --prices p.csv --model heston", way_round)["fits"][0]["warnings"] == []


def test_moves_between_the_thresholds(closes):
    assert gvcal.fit(with_move(closes, 0.74)).warnings == ()
    assert "missed 2:1 split" in gvcal.fit(with_move(closes, 0.5)).alerts[0]
    with pytest.raises(gvcal.DataError, match="1:3 reverse split"):
        gvcal.fit(with_move(closes, 3))


def test_gaps_are_reported_and_never_filled(closes):
    table = closes.copy()
    table.iloc[100:110, 1] = np.nan
    table.iloc[300:306, 2] = table.iloc[300, 2]
    fit = gvcal.fit(table)
    assert len(fit.closes) == len(closes) - 10
    lost, gap, stale = fit.warnings
    assert "lost 10 dates" in lost and "B lacks 10" in lost
    assert "gap of 17 days" in gap
    assert "C is stale" in stale and "6 closes" in stale


@pytest.mark.parametrize(
    ("step", "word", "periods"), [("W-FRI", "weekly", 52), ("ME", "monthly", 12), ("h", "intraday", 5944)]
)
def test_rows_that_are_not_daily_must_be_settled(closes, cli, step, word, periods):
    closes.set_axis(pd.date_range("1990-01-01", periods=len(closes), freq=step, name="Date")).to_csv("p.csv")
    assert word in cli.json("describe --prices p.csv")["warnings"][0]
    assert f"--periods-per-year {periods}" in cli("fit --prices p.csv", code=65).stderr
    fit = cli.json(f"fit --prices p.csv --model heston --periods-per-year {periods}")["fits"][0]
    assert fit["series"]["realized"] == pytest.approx(gvcal.fit(closes).series["realized"] * (periods / 252) ** 3)


def test_seven_day_markets_are_pointed_out(closes):
    table = closes.set_axis(pd.date_range("2021-01-01", periods=len(closes)))
    assert "`periods_per_year=365`" in gvcal.fit(table).warnings[0]
    assert gvcal.fit(table, periods_per_year=365).warnings == ()


def test_summary_statistics(closes, closes_file, cli):
    found = cli.json("describe --prices", closes_file)
    growth = closes["B"] / closes["B"].iloc[0]
    expected = [growth.mean(), growth.var(), stats.kurtosis(growth)]
    assert [found["assets"][1][f"growth_{name}"] for name in ("mean", "variance", "kurtosis")] == pytest.approx(
        expected
    )
    np.testing.assert_allclose(found["baskets"][0]["correlation"], np.log(closes).diff().corr())


def test_the_papers_summary_table(reference, cli):
    printed = {  # appendix B of its second version, with KO's misprinted mean put right
        "KO": (1.1095, 0.0061, -0.6261), "AAPL": (1.2061, 0.0236, -0.9089), "TSLA": (1.0150, 0.0522, 0.1955),
        "GOOGL": (1.3819, 0.0403, -1.1390), "MSFT": (1.3148, 0.0342, -0.8078), "META": (0.9457, 0.0849, -1.1963),
        "JPM": (1.1330, 0.0162, -0.6844), "NVDA": (1.8961, 0.7287, -0.4353), "AMZN": (0.8679, 0.0297, -1.1495),
    }  # fmt: skip
    assets = cli.json("describe --prices", reference / "data/nine_close.csv")["assets"]
    assert {
        a["name"]: tuple(round(a[f"growth_{k}"], 4) for k in ("mean", "variance", "kurtosis")) for a in assets
    } == printed


def test_negative_oil(reference, cli):
    path = reference / "data/commodities.csv"
    assert len(cli.json("fit --end 2019-12-31 --prices", path)["fits"]) == 2
    assert "2020-04-20" in cli("fit --basket WTI,BRENT --prices", path, code=65).stderr
    assert "2020-04-20" in cli.json("describe --prices", path)["warnings"][0]
