import itertools
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import gvcal
from gvcal.calibration.dynamic import filter_fit
from gvcal.evaluation.universe import Universe
from tests.support.markets import made_up_closes

SCAN = "scan --prices universe.csv"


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
    assert list(vast.baskets(10)) == list(vast.baskets())[10:]
    assert next(Universe([str(name) for name in range(500)], 20).baskets()) == tuple(map(str, range(20)))


def test_rows_are_the_fits_and_a_bad_basket_gets_its_reason(cli, universe):
    universe[list("ABCD")].assign(E=5.0).to_csv("universe.csv")
    filter_fit._fit_one.cache_clear()
    summary = cli.json(SCAN, "--output rows.csv")
    assert filter_fit._fit_one.cache_info().misses == 4  # each asset once
    rows = pd.read_csv("rows.csv", index_col="basket")
    assert (summary["baskets"], summary["failed"]) == (10, 6)
    assert "E is constant" in rows.loc["A,B,E", "reason"]
    fit = gvcal.fit(universe, "bns", "dynamic", basket="A,C,D")
    assert rows.loc["A,C,D", ["bns_rmse", "bns_fair_strike"]].tolist() == pytest.approx(
        [fit.metrics.rmse, gvcal.price(fit, maturity="60d").fair_strike]
    )
    assert summary["bns_beats_heston"] == (rows["bns_rmse"] < rows["heston_rmse"]).sum()
    assert summary["rankings"]["highest_strike"][0][0] == rows["bns_fair_strike"].idxmax()

    before = Path("rows.csv").read_bytes()
    assert "--overwrite" in cli(SCAN, "--output rows.csv --size 2", code=2).stderr
    assert Path("rows.csv").read_bytes() == before
    assert cli.json(SCAN, "--output rows.csv --size 2 --sample 7 --overwrite")["baskets"] == 7


def test_a_killed_scan_resumes(cli, process, universe):
    cli(SCAN, "--output whole.csv")
    child = process(f"{SCAN} --output rows.csv --jobs 2", wait=False)
    wait_for_rows("rows.csv", 8)
    child.kill()
    child.communicate(timeout=30)  # returns only once the workers have gone too
    Path("rows.csv").write_bytes(Path("rows.csv").read_bytes()[:-30])
    assert "were there already" in cli(SCAN, "--output rows.csv --jobs 2").stderr
    assert Path("rows.csv").read_bytes() == Path("whole.csv").read_bytes()


@pytest.fixture
def cluster():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        [*dask, "scheduler", "--port", str(port), *local],
        *[[*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]] * 2,
    ]
    children = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for command in commands]
    try:
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, children[1]
    finally:
        for child in children:
            child.kill()
            child.wait()


def test_dask_gives_the_same_results_though_a_worker_dies(cli, process, universe, cluster):
    address, worker = cluster
    cli(SCAN, "--output local.csv")
    child = process(f"{SCAN} --output cluster.csv --scheduler {address}", wait=False)
    wait_for_rows("cluster.csv", 8)
    worker.kill()
    assert child.poll() is None
    assert child.wait(timeout=120) == 0
    assert Path("cluster.csv").read_bytes() == Path("local.csv").read_bytes()
    for command in ("price --bootstrap 40 --maturity 20d", "backtest --train 150 --baseline ewma"):
        arguments = f"{command} --prices universe.csv --basket A,B --model bns"
        assert cli.json(arguments, "--scheduler", address) == cli.json(arguments)
