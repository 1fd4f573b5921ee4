import resource
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import gvcal
from gvcal import atomic
from tests.support.markets import made_up_closes

FIRST_FORMAT = Path(__file__).parents[1] / "fixtures" / "format-1.db"
FIT = "fit --prices closes.csv --model heston"
DATABASE = Path("data/gvcal.db")


def ids(cli, command="history"):
    return [fit["id"] for fit in cli.json(command)["fits"]]


def test_a_report_is_the_fit_even_after_the_closes_are_gone(cli, closes, closes_file):
    fitted = cli.json(FIT, "--model markov --states 2")
    Path(closes_file).unlink()
    assert cli.json("report")["fits"] == fitted["fits"]
    np.testing.assert_array_equal(gvcal.Store().get(1).closes, closes)


def test_unchanged_data_and_settings_add_nothing(cli, closes_file):
    cli(FIT)
    before = DATABASE.read_bytes()
    cli(FIT)
    assert DATABASE.read_bytes() == before
    cli(FIT, "--window 12")
    assert ids(cli, "report") == [2]
    cli(FIT)
    assert (ids(cli), ids(cli, "report")) == ([1, 2], [1])


def test_history_and_pruning(cli, closes_file):
    for end in ("2022-01-31", "2022-03-31", "2022-06-30"):
        cli(FIT, "--start 1y --end", end)
    assert "series" not in cli.json("history")["fits"][0]
    assert "2022-03-31" in cli("history").stdout
    assert "each stored fit" in cli("report --format html").stdout and "<img" in cli("history --format html").stdout
    latest, size = cli.json("report"), DATABASE.stat().st_size
    assert ids(cli, "history --prune 1") == [3]
    assert cli.json("report") == latest and DATABASE.stat().st_size < size


def test_quiet_lets_through_a_break_with_earlier_fits_and_nothing_else(cli, closes, closes_file):
    command = f"{FIT} --method dynamic --quiet"
    assert cli(command, "--end 2022-07-15").output == cli(command).output == ""
    (100 * (closes / 100) ** 3).to_csv(closes_file)
    message = cli(command).stderr
    assert "long_run_variance[A] moved" in message and "clearly worse" in message
    assert "clearly worse" in cli("report").stdout


def test_a_suspect_move_is_news_once(cli, closes):
    table = closes.copy()
    table.iloc[200:, 0] /= 2
    table.to_csv("closes.csv")
    assert "2:1 split" in cli(FIT, "--quiet --end 2022-07-15").stderr
    assert "2:1 split" not in cli(FIT, "--quiet").stderr
    assert "2:1 split" in cli("report --format html").stdout


def spoil(kind):
    content = DATABASE.read_bytes()
    if kind in ("newer", "foreign"):
        with closing(sqlite3.connect(DATABASE)) as database:
            database.execute("PRAGMA user_version = 99" if kind == "newer" else "PRAGMA application_id = 7")
    else:
        DATABASE.write_bytes(
            {
                "noise": b"not a database" * 99,
                "cut": content[:5000],
                "holed": content[:2048] + bytes(4096) + content[6144:],
            }[kind]
        )


@pytest.mark.parametrize("kind", ["newer", "foreign", "noise", "cut", "holed"])
def test_an_unusable_database_is_refused_by_name_and_left_alone(cli, closes_file, kind):
    cli(FIT)
    spoil(kind)
    before = DATABASE.read_bytes()
    for command in (FIT + " --window 12", "report", "history --prune 1", "price"):
        message = cli(command, code=65).stderr
        assert "gvcal.db" in message and ("newer" if kind == "newer" else "corrupt") in message
    assert DATABASE.read_bytes() == before


@pytest.mark.filterwarnings("ignore:This fit is the paper")
def test_the_first_format_opens_whole(cli, closes_file):
    """The fixture holds a fit of each kind to made-up data. It must never be regenerated."""
    DATABASE.parent.mkdir()
    shutil.copy(FIRST_FORMAT, DATABASE)
    fits = gvcal.Store().latest()
    assert [(fit.model, fit.method) for fit in fits] == [
        ("heston", "curve"),
        ("bns", "dynamic"),
        ("markov", "counts"),
        ("vg", "options"),
    ]
    np.testing.assert_array_equal(fits[1].closes, made_up_closes(("A", "B"), 130))
    assert [fit.metrics.rmse for fit in fits] == pytest.approx(
        [0.0013951924, 0.0015854208, 0.0016843481, 0.027723301], rel=1e-6
    )
    assert [gvcal.price(fit, sampling="continuous").fair_strike for fit in fits] == pytest.approx(
        [0.00070663031, 0.0022101895, 0.0011257897, 0.032773658], rel=1e-6
    )
    assert "Fair strikes" in cli("report --format html").stdout
    assert cli.json("price --fit 2 --bootstrap 40")["quotes"][0]["interval"]
    assert ids(cli, FIT) == [5]


def test_a_second_writer_gives_up_and_a_reader_does_not_wait(cli, closes_file, monkeypatch):
    cli(FIT)
    monkeypatch.setattr(atomic, "LOCK_WAIT_SECONDS", 0.1)
    with FileLock("data/gvcal.lock"), closing(sqlite3.connect(DATABASE, isolation_level=None)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        writer.execute("DELETE FROM fits")
        assert "holds the lock" in cli(FIT, code=75).stderr
        assert ids(cli, "report") == [1]


RUN = "run --prices closes.csv --basket A,B --model heston --quiet"


def assert_intact(cli, first):
    assert cli.json("report --fit 1") == first
    assert all(cli.json(f"report --fit {number}")["fits"] for number in ids(cli))
    assert Path("data/report.html").read_text().endswith("</html>\n")


def is_writing():
    try:
        return Path("data/gvcal.db-wal").stat().st_size > 0
    except FileNotFoundError:  # the log comes and goes with each connection
        return False


def test_kill_at_many_moments(cli, process, closes_file):
    cli(RUN)
    first = cli.json("report --fit 1")
    for at, delay in enumerate([0, 0.002, 0.005, 0.01, 0.03, 0.1, 0.3, 0.8]):
        child = process(f"{RUN} --window {11 + at}", wait=False)
        while child.poll() is None and not is_writing():
            time.sleep(0.0002)
        time.sleep(delay)
        child.kill()
        child.communicate()
        assert_intact(cli, first)
    cli(RUN, "--window 30")
    assert_intact(cli, first)


@pytest.mark.parametrize("room", [1_000, 100_000])
def test_a_full_disk(cli, process, closes_file, room):
    """With little room the database cannot be written; with more, the page cannot."""
    cli(RUN)
    first = cli.json("report --fit 1")
    full = process(
        f"{RUN} --window 11",
        75,
        environment={"PYTHONDONTWRITEBYTECODE": "1"},  # Python would leave cut .pyc files, which break later imports
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert ("gvcal.db" if room == 1_000 else "report.html") in full.stderr
    assert_intact(cli, first)
    assert not list(Path("data").glob(".*.part"))
    cli(RUN, "--window 11")


def test_eight_runs_at_once(cli, process, closes_file):
    children = [process(RUN, wait=False) for _ in range(8)]
    messages = [child.communicate(timeout=200)[1] for child in children]
    assert all(
        (child.returncode, "lock" in text) in ((0, False), (75, True))
        for child, text in zip(children, messages, strict=True)
    )
    assert ids(cli) == [1, 2]
    cli(RUN)
    assert_intact(cli, cli.json("report --fit 1"))
