"""Work on a Dask cluster of this machine, whose workers and scheduler fail."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gvcal
from gvcal.parallel import Workers
from tests.evaluation.test_scan import SAME_BLAS, SCAN, wait_for_rows
from tests.support.markets import made_up_closes

SLOW = f"{SCAN} --contract eigenvalue --paths 400"  # simulated, so that there is time to kill in mid-scan
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.address, self.children = f"tcp://127.0.0.1:{port}", []
        self.scheduler = self._start("scheduler", "--port", str(port))

    def _start(self, *arguments, folder="."):
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        self.children.append(
            subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        return self.children[-1]

    def workers(self, count=1, folder="."):
        from distributed import Client

        arguments = ["worker", self.address, "--nthreads", "1", "--no-nanny"]
        started = [self._start(*arguments, folder=folder) for _ in range(count)]
        with Client(self.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return started


@pytest.fixture
def cluster():
    made_up_closes(list("ABCDEFGHIJ"), 200).to_csv("universe.csv")
    running = Cluster()
    yield running
    for child in running.children:
        child.kill()
        child.wait()


def test_the_results_are_the_same_though_a_worker_dies(cli, process, cluster):
    worker, _ = cluster.workers(2)
    cli(SLOW, "--output local.csv")
    child = process(f"{SLOW} --output cluster.csv --scheduler {cluster.address}", wait=False, environment=SAME_BLAS)
    wait_for_rows("cluster.csv", 8)
    worker.kill()
    assert child.poll() is None
    assert child.wait(timeout=120) == 0
    assert Path("cluster.csv").read_bytes() == Path("local.csv").read_bytes()
    for command in ("price --bootstrap 40 --maturity 20d", "backtest --train 150 --baseline ewma"):
        arguments = f"{command} --prices universe.csv --basket A,B --model bns"
        assert cli.json(arguments, "--scheduler", cluster.address) == cli.json(arguments)


@pytest.mark.parametrize(
    ("source", "fault"), [("raise ImportError", "cannot import gvcal"), ("__version__ = '0.0.1'", "has gvcal 0.0.1")]
)
def test_a_worker_must_have_this_gvcal(cli, cluster, source, fault):
    Path("worker/gvcal").mkdir(parents=True)
    Path("worker/gvcal/__init__.py").touch()
    Path("worker/gvcal/version.py").write_text(source)
    cluster.workers(folder="worker")
    assert fault in " ".join(cli(SCAN, "--quiet --scheduler", cluster.address, code=2).stderr.split())


def test_the_wait_ends_when_no_worker_is_left(cluster, monkeypatch):
    (worker,) = cluster.workers()
    monkeypatch.setattr("gvcal.cluster.WAIT_SECONDS", 1)
    results = Workers(scheduler=cluster.address).map(time.sleep, [0.1] * 100)
    next(results)
    worker.kill()
    with pytest.raises(gvcal.TryLaterError, match="lost its last worker"):
        list(results)


def test_a_lost_scheduler_is_reported_in_a_line_and_the_rows_are_kept(cluster):
    cluster.workers()
    script = "import gvcal.cli, gvcal.cluster; gvcal.cluster.WAIT_SECONDS = 2; gvcal.cli.main()"
    arguments = f"{SLOW} --quiet --output cluster.csv --scheduler {cluster.address}".split()
    child = subprocess.Popen([sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE, text=True)
    wait_for_rows("cluster.csv", 8)
    cluster.scheduler.kill()
    _, said = child.communicate(timeout=60)
    assert child.returncode == 75 and "was lost" in said and len(said.splitlines()) <= 2
    assert Path("cluster.csv").read_text().count("\n") > 8
