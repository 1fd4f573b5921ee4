"""Folders that are read-only, full, elsewhere than expected, or on Windows."""

import os
import resource
import sqlite3
import stat
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

import gvcal
from gvcal.atomic import write_text
from gvcal.store.connection import DatabaseFile, uri_of

FIT = "fit --prices closes.csv --model bns --method dynamic"
DATABASE = Path("data/gvcal.db")


@pytest.fixture
def fitted(cli, closes_file):
    cli(FIT)


@pytest.fixture
def permissions(monkeypatch):
    """They bind root too."""
    monkeypatch.setattr(
        os, "access", lambda path, mode: mode != os.W_OK or bool(Path(path).stat().st_mode & stat.S_IWUSR)
    )


def test_reading_a_read_only_database_leaves_nothing_beside_it(cli, fitted, permissions):
    DATABASE.chmod(0o444)
    with DatabaseFile("data").reading() as database:
        assert database.execute("SELECT COUNT(*) FROM fits").fetchone() == (1,)
        assert not list(Path("data").glob("gvcal.db-*"))
    assert "gvcal.db is read-only" in cli(FIT, "--window 12", code=2).stderr
    DATABASE.chmod(0o644)
    cli(FIT, "--window 12")


def test_a_read_only_index_that_was_left_is_mended_or_named(cli, fitted, permissions, monkeypatch):
    index = Path("data/gvcal.db-shm")
    index.touch(0o444)
    with monkeypatch.context() as as_another_user:
        as_another_user.setattr(Path, "chmod", lambda *_: None)
        with pytest.raises(gvcal.UsageError, match=r"gvcal\.db-shm is read-only"), DatabaseFile("data").writing():
            pass
    cli(FIT, "--window 12")
    assert len(gvcal.Store().history()) == 2


@pytest.mark.parametrize("command", ["history", "price --maturity 20d --no-quantiles"])
def test_what_need_not_write_works_with_no_room(cli, process, fitted, command):
    full = process(
        f"{command} --format csv",
        environment={"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
    )
    assert full.stdout.splitlines()[0] == cli(command, "--format csv").stdout.splitlines()[0]
    assert "bns" in full.stdout


def test_with_no_room_the_log_of_a_killed_writer_is_still_read(process, fitted):
    with closing(sqlite3.connect(DATABASE, isolation_level=None)) as database:
        database.execute("UPDATE fits SET id = 7654")
        files = {name: Path("data", name).read_bytes() for name in ("gvcal.db", "gvcal.db-wal")}
    for name, content in files.items():
        Path("data", name).write_bytes(content)
    full = process(
        "history --format csv",
        environment={"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
    )
    assert full.stdout.splitlines()[1].startswith("7654,")


def test_a_data_folder_beside_the_configuration_is_pointed_out(cli):
    Path("desk/data").mkdir(parents=True)
    Path("desk/gvcal.toml").write_text('model = ["bns"]')
    command = "report --quiet --config desk/gvcal.toml"
    assert str(Path("desk/data").resolve()) in cli(command, code=65).stderr
    assert "beside it" not in cli(command, "--data-dir data", code=65).stderr
    with pytest.warns(UserWarning, match="names no data_dir"), pytest.raises(gvcal.GvcalError):
        gvcal.mark(config="desk/gvcal.toml")
    os.chdir("desk")
    assert "beside it" not in cli("report", code=65).stderr


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\desk share\gvcal.db"), "file:////server/desk%20share/gvcal.db"),
        (PureWindowsPath(r"C:\data\gvcal.db"), "file:///C:/data/gvcal.db"),
        (PurePosixPath("/srv/a?b#c%/gvcal.db"), "file:///srv/a%3Fb%23c%25/gvcal.db"),
    ],
)
def test_a_uri_names_no_host(path, uri):
    assert uri_of(path) == uri


def test_sqlite_takes_the_uri_of_a_network_path(fitted):
    like_a_share = PureWindowsPath("/" + DATABASE.resolve().as_posix())  # this system reads // as /
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(like_a_share.as_uri(), uri=True)
    with closing(sqlite3.connect(uri_of(like_a_share), uri=True)) as database:
        assert database.execute("SELECT COUNT(*) FROM fits").fetchone() == (1,)


def test_a_file_that_another_program_holds_is_left_as_it_was(monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    Path("prices.csv").write_text("old")
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(gvcal.TryLaterError, match=r"prices\.csv: another program, such as Excel, has it open"):
        write_text(Path("prices.csv"), "new")
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_on_windows_init_prints_a_line_for_its_scheduler(cli, monkeypatch):
    assert cli("init").stdout.startswith("17 6 * * *")
    monkeypatch.setattr("sys.platform", "win32")
    printed = cli("init")
    assert printed.stdout.startswith("schtasks /Create") and "cron" not in printed.stderr
