import json
import os
import subprocess
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner
from curl_cffi.requests import Session
from hypothesis import HealthCheck, settings

from gvcal.cli import gvcal as command
from tests.support.markets import made_up_closes
from tests.support.yahoo import StandIn

settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
_REFERENCE = os.environ.get("GVCAL_REFERENCE_DIR") and Path(os.environ["GVCAL_REFERENCE_DIR"]).resolve()


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    """Every test has a folder of its own, no GVCAL_ settings, and no way to the network."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("GVCAL_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(Session, "request", lambda *args, **options: pytest.fail("a test reached for the network"))


@pytest.fixture(scope="session")
def reference():
    if not _REFERENCE:
        pytest.skip("needs the reference data, which is not part of the project: set GVCAL_REFERENCE_DIR")
    return _REFERENCE


@pytest.fixture(scope="session")
def closes():
    return made_up_closes()


@pytest.fixture
def closes_file(closes):
    closes.to_csv("closes.csv")
    return "closes.csv"


class Command:
    """Runs gvcal in this process. Text arguments are split at spaces, and a Path is kept whole."""

    def __call__(self, *arguments, code=0, **options):
        words = [word for part in arguments for word in (part.split() if isinstance(part, str) else [str(part)])]
        result = CliRunner().invoke(command, words, catch_exceptions=False, **options)
        assert result.exit_code == code, result.output
        return result

    def json(self, *arguments, **options):
        text = self(*arguments, "--format json", **options).stdout
        content = json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))
        assert content["schema"] == 1
        return content


@pytest.fixture
def cli():
    return Command()


@pytest.fixture
def yahoo():
    stand_in = StandIn()
    yield stand_in
    stand_in.close()


@pytest.fixture
def process(yahoo):
    """Runs gvcal as cron would: a process of its own with a bare environment. Yahoo is the stand-in."""

    def run(arguments, code=0, wait=True, environment=None, **options):
        child = subprocess.Popen(
            [sys.executable, "-m", "gvcal", *arguments.split()],
            env=yahoo.environment | {"HOME": str(Path.home())} | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **options,
        )
        if not wait:
            return child
        out, err = child.communicate(timeout=120)
        assert "Traceback" not in err
        assert child.returncode == code, err
        return subprocess.CompletedProcess(arguments, code, out, err)

    return run
