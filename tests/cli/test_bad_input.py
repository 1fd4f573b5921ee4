"""Sizes, dates, paths and streams that must end in a clear error, and outputs that must harm nothing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from gvcal.cli import COMMANDS
from gvcal.cli import gvcal as group
from gvcal.config import KEYS
from tests.support.markets import made_up_closes


@pytest.mark.parametrize(
    "arguments",
    [
        "price --paths 1000000000000",
        "price --bootstrap 1000000000",
        "price --maturity 300y",
        "price --maturity 9999-12-31",
        "price --start-date 0000-01-01",
        "price --end 9999-12-31",
        "price --start 0000-01-01",
        "price --weights=",
        "scan --sample 1000000000000",
        "backtest --refit 1000000000000000000000",
        "backtest --crisis 0000-01-01 9999-12-31",
    ],
)
def test_limits(cli, closes_file, arguments):
    assert arguments.split()[1].rstrip("=") in cli(arguments, "--prices", closes_file, code=2).stderr


def test_limits_of_the_store_and_of_simulation(cli, closes_file):
    cli("fit --model heston --prices", closes_file)
    assert "1,000,000" in cli("history --prune", "9" * 30, code=2).stderr
    assert "1,000,000" in cli("simulate --days", "9" * 30, code=2).stderr


def test_a_row_dated_far_away(cli, closes_file):
    Path(closes_file).write_text(Path(closes_file).read_text().replace("2021-01-04", "0021-01-04"))
    assert "row 2: '0021-01-04' is outside" in cli("fit --prices", closes_file, code=65).stderr


@pytest.mark.parametrize(
    "flag", ["--prices", "--config", "--data-dir", "--output", "--baskets", "--events", "--market"]
)
@pytest.mark.parametrize("path", ["", "loop", "x" * 5000, os.fsdecode(b"\xff.csv"), "~nobody-here/x"], ids=range(5))
def test_paths(closes_file, flag, path):
    Path("loop").symlink_to("loop")
    result = CliRunner().invoke(group, ["fit", "--prices", closes_file, flag, path], catch_exceptions=False)
    assert result.exit_code == 2 and flag in result.stderr and len(result.stderr) < 300


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("describe --prices closes.csv >&-", 2),
        ("describe --prices closes.csv >/dev/full", 75),
        ("--help >/dev/full", 75),
        ("describe --prices - <&-", 2),
        ("describe --prices closes.csv --output out.txt 2>/dev/full", 0),
        ("describe --prices absent.csv 2>&-", 2),
    ],
)
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_closed_and_full_streams(closes_file, arguments, code):
    done = subprocess.run(["sh", "-c", f'"$0" -m gvcal {arguments}', sys.executable], capture_output=True, text=True)
    assert done.returncode == code and "Traceback" not in done.stderr and "Exception" not in done.stderr


@pytest.mark.parametrize("command", ["fit", "describe", "price", "backtest", "scan --overwrite", "run"])
@pytest.mark.parametrize("output", ["closes.csv", "link.csv", "data/prices.csv", "data/../data/gvcal.db", "gvcal.toml"])
def test_an_output_never_replaces_an_input_or_the_store(cli, closes_file, command, output):
    Path("link.csv").symlink_to(closes_file)
    Path("gvcal.toml").write_text(f'prices = "{closes_file}"')
    before = Path(closes_file).read_text()
    assert "--output" in cli(command, "--output", output, code=2).stderr
    assert Path(closes_file).read_text() == before and not Path("data").exists()


@pytest.mark.parametrize("command", ["price --maturity 20d,60d", "describe", "backtest --model bns --baseline ewma"])
def test_an_output_has_the_format_that_its_name_promises(cli, closes_file, command):
    marks = {"x.html": "<table>", "x.md": "| :-- |", "x.tex": r"\begin{tabular}", "x.json": '"schema"'}
    for name, mark in marks.items():
        cli(command, "--prices", closes_file, "--output", name)
        assert mark in Path(name).read_text(encoding="utf-8")
    for flags in ("", "--format html"):
        assert "cannot write .pdf" in cli(command, flags, "--prices", closes_file, "--output x.pdf", code=2).stderr


_ODD = [
    "",
    "0",
    "-1",
    "3",
    "40",
    "0.5",
    "1e999",
    "nan",
    "9" * 25,
    "x",
    "A",
    "A,B",
    ",",
    "é",
    "22%",
    "5d",
    "2y",
    "latest",
]
_DATES = ["2021-06-01", "9999-12-31", "0000-01-01", "20210601", "closes.csv", ".", "~x", "^VIX"]
_NOT_TRIED = {"help", "scheduler", "jobs", "config", "data_dir", "output", "figures"}  # they reach beyond the folder
_OFFLINE = [name for name in COMMANDS if name not in ("fetch", "init", "demo")]
_QUICK = {
    "backtest": "--model bns --baseline ewma --train 150",
    "price": "--maturity 20d --paths 100",
    "run": "--model bns",
    "scan": "--size 2 --sample 1",
}


@st.composite
def command_lines(draw):
    name = draw(st.sampled_from(_OFFLINE))
    flags = [flag for flag in group.get_command(None, name).params if flag.name not in _NOT_TRIED]
    words = [name, *_QUICK.get(name, "").split()]
    for flag in draw(st.lists(st.sampled_from(flags), min_size=1, max_size=2)):
        values = st.sampled_from(list(getattr(flag.type, "choices", _ODD + _DATES)))
        words += [draw(st.sampled_from(flag.opts + flag.secondary_opts))] if flag.opts[0].startswith("-") else []
        words += [] if getattr(flag, "is_flag", False) else [draw(values) for _ in range(max(flag.nargs, 1))]
    return words


def exit_code_of(words, configuration=""):
    made_up_closes("AB", 200).to_csv("closes.csv")
    Path("gvcal.toml").write_text(
        configuration if configuration.startswith("prices") else f'prices = "closes.csv"\n{configuration}'
    )
    return CliRunner().invoke(group, words, catch_exceptions=False).exit_code


@settings(max_examples=int(os.environ.get("EXAMPLES", 100)))
@given(command_lines())
def test_no_flags_give_a_traceback(words):
    assert exit_code_of(words) in (0, 2, 65, 70)


_VALUES = ["0", "-1", "3", "1e999", "nan", "9" * 18, "true", "2021-06-01", "2021-06-01T10:00:00", "10:00:00", "[[]]"]
_VALUES += [
    '""',
    '"x"',
    '"A"',
    '"~x"',
    '"\\u0000"',
    "[1]",
    '[["A", "B"]]',
    "{a = 1}",
    "{bns = {speed = []}}",
    "[{name = 1}]",
]


@settings(max_examples=int(os.environ.get("EXAMPLES", 100)))
@given(
    st.sampled_from(["describe", "fit", "mark", "report", "price --maturity 20d --paths 100", "scan --size 2"]),
    st.sampled_from(sorted(set(KEYS) - _NOT_TRIED)),
    st.sampled_from(_VALUES),
)
def test_no_configuration_gives_a_traceback(command, key, value):
    assert exit_code_of(command.split(), f"{key} = {value}") in (0, 2, 65, 70)
