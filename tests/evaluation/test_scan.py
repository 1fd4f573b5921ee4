import itertools
import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.calibration import solver
from gvcal.evaluation.scan import Scan
from gvcal.evaluation.scan_file import fingerprint
from gvcal.evaluation.universe import Universe
from gvcal.workflow.scan import scan
from tests.support.markets import made_up_closes

SCAN = "scan --prices universe.csv"
# Another kernel of the linear algebra sums in another order, which changes last digits.
SAME_BLAS = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}


@pytest.fixture
def universe():
    closes = made_up_closes(list("ABCDEFGHIJ"), 200)
    closes.to_csv("universe.csv")
    return closes


def wait_for_rows(path, count):
    deadline = time.monotonic() + 60
    while not (Path(path).exists() and Path(path).read_bytes().count(b"\n") > count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_universes_are_never_listed():
    small, every = Universe("ABCDEFG", 3), list(itertools.combinations("ABCDEFG", 3))
    assert [small._at(rank) for rank in range(35)] == list(small.baskets()) == every
    vast = Universe([str(name) for name in range(500)], 20, sample=50, seed=1)
    assert len(set(vast.baskets())) == 50
    assert next(Universe([str(name) for name in range(500)], 20).baskets()) == tuple(map(str, range(20)))


def test_a_sample_gives_every_basket_the_same_chance():
    drawn = Counter(basket for seed in range(600) for basket in Universe("ABCD", 2, sample=2, seed=seed).baskets())
    assert drawn.total() == 1200
    assert list(drawn.values()) == pytest.approx([200] * 6, abs=35)


@pytest.mark.parametrize(
    ("contract", "basket"), [("determinant", "D,A,C"), ("trace", "A,B"), ("correlation", "B,A"), ("volatility", "C")]
)
def test_a_row_is_what_fit_and_price_give(market, contract, basket):
    row = scan(market, baskets=[basket], contract=contract, paths=200).iloc[0]
    for model in ("heston", "bns"):
        fit = gvcal.fit(market, model, "dynamic", basket=basket)
        quote = gvcal.price(fit, contract, "60d", paths=200)
        assert row[f"{model}_fair_strike"] == pytest.approx(quote.fair_strike, rel=1e-9)
        assert row[f"{model}_volatility_per_asset"] == pytest.approx(quote.volatility_per_asset or np.nan, nan_ok=True)
        for name, value in vars(fit.metrics).items():
            assert row[f"{model}_{name}"] == pytest.approx(value, rel=1e-9)
        for cell in row[f"{model}_parameters"].split():
            label, value = cell.split("=")
            assert float(value) == pytest.approx(fit.parameters["estimate"][label], rel=1e-5)
    assert (row["date"], row["windows"]) == (fit.date, len(fit.series))
    assert row["mean_realized"] == pytest.approx(fit.series["realized"].mean())


def test_a_bad_basket_gets_its_reason_and_an_old_one_a_warning(cli, universe):
    closes = universe[list("ABCD")].assign(E=5.0)
    closes.loc[closes.index[-6:], "D"] = np.nan
    closes.to_csv("universe.csv")
    summary = cli.json(SCAN, "--output rows.csv")
    rows = pd.read_csv("rows.csv", index_col="basket")
    assert (summary["baskets"], summary["failed"], summary["warned"]) == (10, 6, 3)
    assert "E is constant" in rows.loc["A,B,E", "reason"]
    assert f"closes end on {closes.index[-7]:%Y-%m-%d}" in rows.loc["A,B,D", "warnings"]
    assert summary["bns_beats_heston"] == (rows["bns_rmse"] < rows["heston_rmse"]).sum()
    assert [basket for basket, _ in summary["rankings"]["highest_strike"]] == list(
        rows["bns_fair_strike"].nlargest(4).dropna().index
    )
    assert summary["rankings"]["lowest_strike"][0][0] == rows["bns_fair_strike"].idxmin()
    assert summary["rankings"]["best_fit"][0][0] == rows["bns_r_squared"].idxmax()
    assert "every basket failed" in cli(SCAN, "--basket A,E", code=65).stderr
    with pytest.raises(gvcal.DataError, match="every basket failed"):
        scan(closes, baskets=["A,E"])


def test_the_frame_is_the_same_with_and_without_a_file(universe):
    closes = universe[list("ABC")].assign(E=5.0)
    frame = scan(closes, size=2, models="heston")
    assert frame["basket"].tolist() == ["A,B", "A,C", "A,E", "B,C", "B,E", "C,E"]
    assert frame["heston_fair_strike"].gt(0).tolist() == frame["status"].eq("ok").tolist()
    pd.testing.assert_frame_equal(scan(closes, size=2, models="heston", output="rows.csv"), frame)


def test_the_fingerprint_covers_every_series(market):
    def mark(prices):
        return fingerprint(Scan(), prices, Universe(list("ABCD")))

    others = [replace(market, series={**market.series, name: 1.01 * table}) for name, table in market.series.items()]
    others += [replace(market, closes=1.01 * market.closes), replace(market, market=1.01 * market.market)]
    others += [replace(market, events={})]
    assert len({mark(prices) for prices in [market, *others]}) == 1 + len(others)
    assert mark(replace(market, notes=("read from another file",))) == mark(market)


@pytest.mark.parametrize(("size", "shrinkage"), [(1, True), (2, False), (3, True), (4, True)])
def test_baskets_in_a_batch_have_the_strikes_of_price(size, shrinkage):
    closes = made_up_closes("EDCBA", 200)
    closes.iloc[150:] *= [0.9, 0.85, 0.9, 1, 1]
    closes.iloc[:20, 3] = np.nan
    models = ("heston", "bates", "bns")
    rows = scan(closes, size, models=models, maturity="45d", shrinkage=shrinkage)
    for row, model in itertools.product(rows.to_dict("records"), models):
        fit = gvcal.fit(closes, model, "dynamic", basket=row["basket"], shrinkage=shrinkage)
        strike = gvcal.price(fit, "determinant", "45d", bootstrap=0).fair_strike
        assert (row[f"{model}_fair_strike"], row[f"{model}_rmse"]) == pytest.approx(
            (strike, fit.metrics.rmse), rel=1e-9
        )
        assert row["warnings"] == " ".join(fit.warnings)


def test_each_asset_is_fitted_once_and_a_row_does_not_depend_on_its_batch(universe, monkeypatch):
    fitted, finish = [], solver.finish
    monkeypatch.setattr(solver, "finish", lambda *given, **named: fitted.append(1) or finish(*given, **named))
    rows = scan(universe)
    assert (len(rows), len(fitted)) == (120, 2 * 10)
    for at in (0, 77, 119):
        assert scan(universe, baskets=[rows["basket"][at]]).iloc[0].equals(rows.iloc[at])


DAMAGE = {
    "deleted": (lambda rows: rows[:2] + rows[3:], 1),
    "doubled": (lambda rows: [*rows[:3], rows[1], *rows[3:]], 0),
    "sorted": (lambda rows: rows[:1] + rows[:0:-1], 0),
    "another digit": (lambda rows: [*rows[:2], rows[2].replace(b",20,", b",21,"), *rows[3:]], 1),
    "cut short": (lambda rows: [*rows[:2], rows[2][:50] + b"\n", *rows[3:]], 1),
    "run together": (lambda rows: [*rows[:2], rows[2][:50], *rows[3:]], 2),
    "not text": (lambda rows: [*rows[:2], b'"\xff\0' + rows[2], b"\n", *rows[3:]], 1),
    "saved on Windows": (lambda rows: [b"\xef\xbb\xbf", *(row.replace(b"\n", b"\r\n") for row in rows)], 0),
    "killed in a row": (lambda rows: [*rows[:4], rows[4][:-1]], 3),
    "killed in the header": (lambda rows: [rows[0][:9]], 6),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_scan_resumes_by_basket(cli, universe, damage, monkeypatch):
    universe[list("ABCD")].rename(columns={"A": "=A"}).to_csv("universe.csv")
    arguments = f"{SCAN} --size 2 --model heston --output rows.csv"
    cli(arguments)
    whole, (spoil, lost) = Path("rows.csv").read_bytes(), DAMAGE[damage]
    Path("rows.csv").write_bytes(b"".join(spoil(whole.splitlines(keepends=True))))
    redone, batch = [], Scan.batch
    monkeypatch.setattr(Scan, "batch", lambda plan, task: redone.extend(task.baskets) or batch(plan, task))
    assert cli.json(arguments)["baskets"] == 6
    assert Path("rows.csv").read_bytes() == whole
    assert len(redone) == lost


def test_another_file_is_left_alone(cli, universe):
    arguments = f"{SCAN} --model heston --sample 2 --output rows.csv"
    cli(arguments, "--size 2")
    other = Path("rows.csv").read_bytes()
    assert cli.json(arguments, "--overwrite")["baskets"] == 2
    own = Path("rows.csv").read_bytes()
    for content in (other, own + other.splitlines(keepends=True)[1], other.replace(b",20,", b",2,"), b"my notes"):
        Path("rows.csv").write_bytes(content)
        assert "--overwrite" in cli(arguments, code=2).stderr
        assert Path("rows.csv").read_bytes() == content


@pytest.mark.parametrize("flag", ["--sample", "--paths", "--jobs", "--size"])
def test_a_size_past_its_limit_is_refused(cli, universe, flag):
    assert flag in cli(SCAN, flag, 10**30, code=2).stderr
    with pytest.raises(gvcal.UsageError, match=f"`{flag[2:]}`"):
        scan(universe, **{flag[2:]: 10**30})


def test_a_killed_scan_resumes(cli, process, universe):
    cli(SCAN, "--output whole.csv")
    child = process(f"{SCAN} --output rows.csv --jobs 2", wait=False, environment=SAME_BLAS)
    wait_for_rows("rows.csv", 8)
    child.kill()
    child.communicate(timeout=30)  # returns only once the workers have gone too
    Path("rows.csv").write_bytes(Path("rows.csv").read_bytes()[:-30])
    assert "were there already" in cli(SCAN, "--output rows.csv").stderr
    assert Path("rows.csv").read_bytes() == Path("whole.csv").read_bytes()
