import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import gvcal
from gvcal.calibration.fitting import ESTIMATORS
from gvcal.calibration.options.families import FAMILIES
from gvcal.calibration.settings import CHOICES
from gvcal.cli import COMMANDS
from gvcal.cli import gvcal as group
from gvcal.config import KEYS, read_config
from gvcal.evaluation.forecasters import BASELINES
from gvcal.pricing.contracts import CONTRACTS
from gvcal.pricing.engines.engine import ENGINES

ROOT = Path(__file__).parents[2]


def options_of(command):
    return {option.name: option for option in group.get_command(None, command).params}


def test_choices_match_the_library():
    """The command lists them itself, so that its help needs no heavy import."""
    expected = {
        ("fit", "model"): ESTIMATORS,
        ("price", "engine"): ENGINES,
        ("backtest", "baseline"): [*BASELINES, "none"],
        **{("fit", name): CHOICES[name] for name in ("align", "target", "law", "errors")},
    }
    for (command, name), choices in expected.items():
        assert set(options_of(command)[name].type.choices) == set(choices)
    assert all(name in options_of("price")["contract"].help for name in CONTRACTS)
    assert all(word in options_of("fit-options")["model"].help for name in FAMILIES for word in name.split("-"))
    settable = {name for command in COMMANDS for name, option in options_of(command).items() if option.envvar}
    assert settable - {"config", "format", "quiet"} == set(KEYS) - {"tickers", "parameters", "swap"}


@pytest.mark.parametrize(("arguments", "heavy"), [("--help", "numpy"), ("price --help", "numpy"), ("report", "lmfit")])
def test_imports_wait_until_needed(cli, closes_file, arguments, heavy):
    cli("fit --method dynamic --prices", closes_file)
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gvcal", *arguments.split()],
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    assert " click" in log and f" {heavy}" not in log


def test_the_public_api_resolves():
    assert all(getattr(gvcal, name) for name in gvcal.__all__)
    assert {name for names in gvcal._HOMES.values() for name in names} <= set(gvcal.__all__)


def test_no_subpackage_shadows_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(gvcal.__path__)} & set(gvcal.__all__)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_fits_a_terminal(cli, command):
    assert max(map(len, cli(command, "--help").stdout.splitlines())) <= 80


def test_json_keys(cli, closes_file):
    fits = cli.json("run --prices", closes_file)["fits"]
    assert [(fit["model"], fit["method"]) for fit in fits] == [
        (m, how) for m in ("heston", "bns") for how in ("curve", "dynamic")
    ]
    assert {"id", "basket", "model", "method", "windows", "correlation_determinant", "warnings"} <= set(fits[0])
    assert {"name", "asset", "estimate", "std_error", "t_value", "p_value", "status"} <= set(fits[0]["parameters"][0])
    assert set(fits[0]["metrics"]) == {"rmse", "ape", "aae", "arpe", "r_squared"}
    assert set(fits[0]["series"]) == {"date", "realized", "fitted"}
    assert "Fair strikes" in Path("data/report.html").read_text()

    quotes = cli.json("price --maturity 20d,3m --bootstrap 40 --basket C,A --contract covariance --strike 0.01")[
        "quotes"
    ]
    assert [(q["model"], q["method"], q["date"], q["basket"]) for q in quotes[::2]] == [
        (m, "dynamic", "2022-07-18", ["C", "A"]) for m in ("heston", "bns")
    ]
    assert {
        "contract",
        "maturity_years",
        "fair_strike",
        "value",
        "engine",
        "std_error",
        "interval",
        "quantiles",
    } <= set(quotes[0])
    assert "quantile_0.95" in cli("price --fit 4 --bootstrap 0 --maturity 20d --sensitivities --format csv").stdout
    assert (
        "as of 2022-07-18"
        in cli("price --fit 4 --bootstrap 0 --start-date 2022-07-01 --maturity 20d --sensitivities").stdout
    )


def test_simulated_closes_say_so_and_can_be_fitted(cli, closes_file):
    cli("fit --model bates --prices", closes_file)
    assert "not market data" in cli("simulate --days 300 --seed 1 --output drawn.csv").stderr
    assert cli.json("fit --model heston --prices drawn.csv")["fits"][0]["windows"] == 30
    cli("simulate --output data/prices.csv", code=2)


def test_flags_beat_variables_which_beat_the_file(cli, closes):
    Path("job").mkdir()
    closes.to_csv("job/closes.csv")
    Path("job/my.toml").write_text(
        'prices = "closes.csv"\ndata_dir = "out"\nwindow = 20\nmodel = "heston"\nbasket = ["A", "B"]\n'
        "[parameters.heston]\nspeed.B = 3\n"
    )

    def fit(*flags, **variables):
        (found,) = cli.json("fit --config job/my.toml", *flags, env=variables)["fits"]
        return found

    assert [fit()["windows"], fit(GVCAL_WINDOW="40")["windows"], fit("--window 25", GVCAL_WINDOW="40")["windows"]] == [
        20,
        10,
        16,
    ]
    assert [fit()["parameters"][1][key] for key in ("asset", "estimate", "status")] == ["B", 3, "fixed"]
    Path("baskets.txt").write_text("C,A")
    assert fit("--baskets baskets.txt")["basket"] == ["C", "A"]
    assert Path("job/out/gvcal.db").exists() and not Path("data").exists()


def test_shipped_configurations(cli):
    line = cli("init").stdout.split()
    assert Path(line[5]).is_absolute() and line[-3:] == ["--config", str(Path("gvcal.toml").resolve()), "--quiet"]
    assert read_config(Path("gvcal.toml")) | {"data_dir": ""} == read_config(ROOT / "configs/nightly.toml") | {
        "data_dir": ""
    }
    assert read_config(ROOT / "configs/paper.toml")["end"] == "2024-01-01"
    Path("gvcal.toml").write_text("window = 12")
    cli("init", code=2)
    assert Path("gvcal.toml").read_text() == "window = 12"


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("fit --prices absent.csv", 2, "absent.csv: no such file"),
        ("fit", 65, "Run gvcal fetch"),
        ("report", 65, "no fit yet"),
        ("report --fit 9", 2, "no fit 9"),
        ("price", 65, "no fit yet"),
        ("fit --prices odd.csv --basket A,b,Zed", 65, "unknown asset 'Zed'"),
        ("fit --prices odd.csv --basket A,A", 2, "twice"),
        ("fit --prices odd.csv --basket A,Flat", 65, "Flat is constant"),
        ("fit --prices odd.csv --basket A,B,Twin", 65, "A, Twin move as one"),
        ("fit --prices odd.csv --basket A,Zero", 65, "row 7: Zero closes at 0 on 2021-01-11; a close must be positive"),
        ("fit --prices odd.csv --basket A,B,C --window 3", 2, "--window 4"),
        ("fit --prices odd.csv --basket A,B,C --end 2021-03-15", 65, "too few for the 6 parameters"),
        ("fit --prices odd.csv --start 2030-01-01", 65, "the data run from 2021-01-04"),
        ("fit --prices odd.csv --start 2022-01-01 --end 2021-01-01", 2, "is after"),
        ("fit --prices odd.csv --end yesterday", 2, "not a date"),
        ("fit --prices odd.csv --model bates --method curve", 2, "--method dynamic"),
        ("fit --prices odd.csv --basket A --output odd.csv/x.txt", 2, "leads through a file"),
        ("run --prices odd.csv --basket A --max-age 7", 65, "stale data"),
        ("fetch =KO", 2, "not a ticker"),
        ("price --prices odd.csv --basket A,B --contract variance", 2, "--basket A"),
        ("price --prices odd.csv --basket A --rate 3.5", 2, "0.035"),
        ("price --prices odd.csv --basket A --strike nan", 2, "neither a number"),
        ("price --prices odd.csv --basket A --start-date 2010-01-01", 65, "outside the closes"),
        ("price --prices odd.csv --basket A,B --maturity 5d --sampling daily", 2, "one window"),
        ("price --params odd.csv", 2, "not valid TOML"),
        ("scan --prices odd.csv --size 9", 2, "--size 9"),
    ],
)
def test_bad_input(cli, closes, arguments, code, words):
    table = closes.assign(Flat=5.0, Twin=2 * closes["A"], Zero=closes["B"].mask(closes.index == "2021-01-11", 0))
    table.to_csv("odd.csv")
    assert words in cli(arguments, code=code).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("windw = 10", "unknown key 'windw'. Did you mean window?"),
        ('window = "ten"', "window must be a whole number"),
        ("window = 1", "gvcal.toml: window"),
        ('align = "middle"', "gvcal.toml: align"),
        ("window = ", "line 1"),
        ("[parameters.garch]", "heston and bns only"),
        ("[parameters.heston]\nsped = 1", "Did you mean speed"),
        ("[parameters.heston]\nspeed.Z = 1", "unknown key or asset 'Z'"),
        ("[parameters.heston]\nspeed = {min = 3, max = 2}", "no room"),
        ("[parameters.heston]\nspeed = -1", "positive"),
    ],
)
def test_bad_configuration(cli, closes_file, text, words):
    Path("gvcal.toml").write_text(text + "\n")
    assert words in cli("fit --model heston --prices", closes_file, code=2).stderr


def test_a_configuration_for_run_does_not_make_price_fit_again(cli, closes, closes_file):
    def source(arguments=""):
        (quote,) = cli.json("price --model bns --bootstrap 0 --no-quantiles", arguments)["quotes"]
        return quote["fit"], quote["date"]

    last, earlier = (f"{date:%Y-%m-%d}" for date in closes.index[[-1, -30]])
    Path("gvcal.toml").write_text(f'prices = "{closes_file}"\nstart = "4y"\nend = "latest"')
    assert source() == (None, last)
    cli("fit --model bns --method dynamic")
    assert source() == (1, last)
    assert source(f"--end {earlier}") == (None, earlier)

    cli("report --output fit.toml")
    Path("gvcal.toml").write_text('start = "4y"\nend = "latest"')  # and nothing was ever fetched
    assert source() == (1, last)
    assert source("--params fit.toml") == (None, None)
