"""One valuation serves every command, and a matured swap needs no model."""

from pathlib import Path

import numpy as np
import pytest

import gvcal
from gvcal.pricing.calendar import Calendar
from gvcal.pricing.swap import resolve
from gvcal.pricing.terms import Terms
from gvcal.pricing.valuation import value


def test_a_matured_swap_is_priced_from_its_own_closes_alone(cli, closes):
    life = closes[["A"]][:21]
    life.to_csv("life.csv")
    terms = f"--prices life.csv --start-date {life.index[0]:%Y-%m-%d} --strike 20% --notional 1000"
    variance = 252 * (np.log(life["A"]).diff() ** 2).mean()
    quotes = cli.json("price --maturity 20d", terms)["quotes"]
    assert [(quote["engine"], quote["fit"], quote["recommended"]) for quote in quotes] == [
        ("settled", None, False),
        ("settled", None, True),
    ]
    assert quotes[1]["value"] == pytest.approx(1000 * (variance - 0.04))
    assert "BNS" not in cli("price --maturity 20d", terms).stdout
    assert "121" in cli("price --maturity 21d", terms, code=65).stderr
    assert not Path("data").exists()


def test_days_are_counted_without_a_model(closes):
    calendar = Calendar(assets=("A", "B"), prices=gvcal.Prices(closes))
    swap = resolve(Terms(maturity="60d", start_date=closes.index[-14]), calendar)
    assert (len(swap.past), swap.steps_left, swap.periods_left) == (13, 47, 5)
    with pytest.raises(gvcal.UsageError, match="still running"):
        value(swap, None)


@pytest.mark.parametrize("contract", ["determinant", "trace", "eigenvalue"])
def test_price_mark_backtest_and_scan_agree(closes, contract):
    known = closes[["A", "B"]][:301]
    fit = gvcal.fit(known, "bns", "dynamic")
    strike = gvcal.price(fit, contract, "20d", paths=200).fair_strike
    scanned = gvcal.scan(known, 2, models="bns", contract=contract, maturity="20d", paths=200)
    tested = gvcal.backtest(closes[["A", "B"]][:321], contract, "20d", train=300, forecasts=["bns"], paths=200)
    assert [scanned["bns_fair_strike"][0], tested.forecasts["bns"].iloc[0]] == pytest.approx([strike] * 2, rel=1e-9)
    held = {"name": "new", "basket": ["A", "B"], "start_date": known.index[-1], "strike": 0, "notional": 1}
    book = gvcal.mark([held | {"contract": contract, "maturity": "20d"}], known)
    assert book.total == gvcal.price(fit, contract, "20d").fair_strike
