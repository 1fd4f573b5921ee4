"""Flags that mean the same in every command, defined once."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from gvcal.atomic import checked_path
from gvcal.cli.help import GroupedCommand
from gvcal.cli.streams import CONFIG_PATH
from gvcal.errors import UsageError
from gvcal.workflow.outputs import format_of

Decorator = Callable[[Any], Any]
#: What a command's function is given, by the flags' names.
Flags = dict[str, Any]

DEFAULT_CONFIG = Path("gvcal.toml")


class Place(click.Path):
    """A path that the system can look up."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name = param.opts[0] if isinstance(param, click.Option) else "FILE"
        return super().convert(checked_path(value, name), param, ctx)


FILE = Place(path_type=Path, dir_okay=False, readable=False, allow_dash=True)
FOLDER = Place(path_type=Path, file_okay=False, readable=False)


class _Number(click.ParamType):
    name = "number"

    def __init__(self, positive: bool) -> None:
        self.positive = positive

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = click.FLOAT.convert(value, param, ctx)
        if not math.isfinite(number) or (self.positive and number <= 0):
            self.fail(f"{value} is not a {'positive' if self.positive else 'finite'} number.", param, ctx)
        return number


class _Numbers(click.ParamType):
    name = "w1,w2,w3"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        try:
            return [float(text) for text in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not numbers with commas between them, like 0.9,0.3,-0.2.", param, ctx)


class _Sheet(click.types.StringParamType):
    envvar_list_splitter = "/"  # a sheet's name may hold spaces, and never this


NUMBER, POSITIVE, NUMBERS = _Number(positive=False), _Number(positive=True), _Numbers()


def count(default: int | None) -> dict[str, Any]:
    """The details of a flag that takes a positive whole number."""
    return {"type": click.IntRange(min=1), "default": default, "show_default": default is not None, "metavar": "N"}


def command(name: str) -> Decorator:
    return click.command(name, cls=GroupedCommand)


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def setting(flag: str, text: str, **details: Any) -> Decorator:
    """A flag that a GVCAL_ variable or the configuration can also set."""
    name = flag.split("/")[0].removeprefix("--").replace("-", "_")
    return click.option(flag, name, envvar=f"GVCAL_{name.upper()}", help=text, **details)


def plain(flag: str, text: str, **details: Any) -> Decorator:
    """A flag that only the command line can set."""
    return click.option(flag, help=text, **details)


def _load_config(context: click.Context, parameter: click.Parameter, path: Path | None) -> dict[str, Any] | None:
    """Make the file's values the defaults of this command's settings, and pass all of them on."""
    if path is None and not os.path.lexists(DEFAULT_CONFIG):
        return None
    from gvcal.config import read_config

    source = context.meta[CONFIG_PATH] = path or DEFAULT_CONFIG
    values = read_config(source)
    context.default_map = {}
    for flag in context.command.params:
        if flag.envvar and flag.name in values:
            try:
                context.default_map[flag.name] = flag.type_cast_value(context, values[flag.name])
            except click.BadParameter as error:
                raise UsageError(f"{source}: {flag.name}: {error.message}") from None
    return values


def _choose_format(context: click.Context, parameter: click.Parameter, chosen: str | None) -> str:
    assert isinstance(parameter.type, click.Choice)
    output, formats = context.params.get("output"), list(parameter.type.choices)
    if context.params.get("fragment") is True:
        formats = ["latex"]
    return format_of(output if isinstance(output, Path) else None, formats, chosen)


common = together(
    click.option(
        "--config",
        type=FILE,
        envvar="GVCAL_CONFIG",
        is_eager=True,
        callback=_load_config,
        help="Configuration file.  [default: ./gvcal.toml if there is one]",
    ),
    setting(
        "--data-dir",
        "Where closes, fits and the page are kept.",
        type=FOLDER,
        default="data",
        show_default=True,
    ),
    click.option("--quiet", is_flag=True, envvar="GVCAL_QUIET", help="Print nothing unless someone should act."),
)


def printing(*more: str, formats: Sequence[str] = ("text", "json", "csv")) -> Decorator:
    choice = click.Choice([*formats, *more])
    return together(
        click.option(
            "--format",
            type=choice,
            envvar="GVCAL_FORMAT",
            callback=_choose_format,
            metavar="NAME",
            help=f"{', '.join(choice.choices)}.  [default: by the name of --output, else {formats[0]}]",
        ),
        click.option("--output", type=FILE, is_eager=True, help="Write here in place of standard output."),
    )


PAGES = ("html", "markdown", "latex")

dates = together(
    setting("--start", "First date, or a span before the last close such as 4y.", metavar="DATE"),
    setting("--end", "Last date (inclusive), or 'latest'.", metavar="DATE"),
)
adjusted = setting("--adjusted/--no-adjusted", "Use closes adjusted for dividends.", default=False)
basket = setting("--basket", "Assets to take together; repeats.", multiple=True, metavar="A,B,C")
baskets = together(basket, setting("--baskets", "A file with a basket per line.", type=FILE))


def file_form(define: Callable[..., Decorator] = setting) -> Decorator:
    return together(
        define("--date-column", "The header of the dates.", metavar="NAME"),
        define("--price-column", "The header of the prices.", metavar="NAME"),
        define("--symbol-column", "The header of a long table's symbols.", metavar="NAME"),
        define("--date-format", "dmy, mdy, ymd, or a pattern such as %d/%m/%Y.", metavar="FORMAT"),
        define(
            "--date-shift",
            "Days from a row's stamp to its close: 1 for bars that open the evening before, -1 for midnight snapshots.",
            type=click.IntRange(-1, 1),
            metavar="DAYS",
        ),
        define("--decimal", "The decimal mark.", type=click.Choice([".", ","])),
        define("--encoding", "Such as utf-16 or cp1250.", metavar="NAME"),
        define(
            "--sheet", "A workbook's sheet, by name or number; repeats.", type=_Sheet(), multiple=True, metavar="NAME"
        ),
    )


def column(define: Callable[..., Decorator] = setting) -> Decorator:
    text = "A chain's column that is not recognized: expiry, strike, type, bid, ask, date and so on; repeats."
    return define("--column", text, multiple=True, metavar="ROLE=HEADER")


prices = together(
    setting(
        "--prices",
        "A file, a folder, NAME=FILE or - in place of fetched closes; repeats.",
        multiple=True,
        metavar="PATH",
        type=click.Path(allow_dash=True, readable=False),
    ),
    baskets,
    dates,
    adjusted,
    file_form(),
    setting("--periods-per-year", "Rows in a year, if not 252: 52, 12, 365...", type=POSITIVE),
)
context = together(
    setting("--market", "An implied-volatility index: a file, or a fetched ticker such as ^VIX.", metavar="FILE"),
    setting("--events", "Rows of asset and date: earnings and other known jumps.", type=FILE),
    setting("--bars/--no-bars", "Use opens, highs, lows and volumes.  [default: yes]", default=True),
)
at_market = together(
    setting("--at-market/--no-at-market", "At dealers' quotes, or else at option chains.", default=None),
    setting("--quotes", "Dealers' variance strikes: date, asset, maturity, strike. Implies --at-market.", type=FILE),
    setting(
        "--chains",
        "Option chains in place of the fetched ones: a file, a folder or NAME=FILE; repeats. Implies --at-market.",
        multiple=True,
        metavar="PATH",
        type=click.Path(readable=False),
    ),
    column(),
)
book = setting("--book", "The swaps, as CSV or a workbook with a row for each.", type=FILE)
chains = setting("--options/--no-options", "Also store each ticker's option chain.", default=False)
fetching = together(
    setting("--timeout", "Seconds to wait for one reply.", type=POSITIVE, default=15, show_default=True),
    setting("--deadline", "Seconds for the whole fetch.", type=POSITIVE, default=120, show_default=True),
    setting(
        "--max-age",
        "Refuse a last close older than this many days.  [default: 7 when fetching up to 'latest']",
        type=click.IntRange(min=0),
        metavar="DAYS",
    ),
)
law = setting(
    "--law", "The law of BNS variances.", type=click.Choice(["gamma", "ig"]), default="gamma", show_default=True
)
estimation = together(
    setting("--window", "Returns per window.  [default: 10]", type=click.IntRange(min=2), metavar="N"),
    setting("--allow-jumps/--no-allow-jumps", "Accept a one-day move beyond a factor 2.8.", default=False),
    law,
    setting("--shrinkage/--no-shrinkage", "Dynamic method: lean on the priors.  [default: yes]", default=True),
    setting(
        "--states",
        "Dynamic Markov: hidden states.",
        type=click.IntRange(2, 8),
        default=3,
        show_default=True,
        metavar="N",
    ),
)
series = together(
    setting(
        "--align",
        "Cut windows from the start or the end.",
        type=click.Choice(["start", "end"]),
        default="start",
        show_default=True,
    ),
    setting("--bias-correction/--no-bias-correction", "Correct each determinant's bias.  [default: yes]", default=True),
    setting(
        "--target",
        "Curve method: fit each window or the running mean.",
        type=click.Choice(["window", "running"]),
        default="window",
        show_default=True,
    ),
    setting(
        "--errors",
        "Curve method: standard errors.",
        type=click.Choice(["newey-west", "classical"]),
        default="newey-west",
        show_default=True,
    ),
    setting(
        "--engine",
        "Curve method: how BNS gets E sqrt(v).",
        type=click.Choice(["auto", "quadrature", "brockhaus-long"]),
        default="auto",
        show_default=True,
    ),
)
MODELS = click.Choice(["heston", "bates", "bns", "markov"], case_sensitive=False)
METHODS = click.Choice(["curve", "dynamic", "counts"], case_sensitive=False)
models = setting(
    "--model",
    f"{', '.join(MODELS.choices)}; repeats.  [default: heston and bns]",
    type=MODELS,
    multiple=True,
    metavar="NAME",
)
stored = together(
    plain("--fit", "A stored fit's number; repeats.", type=click.IntRange(min=1), multiple=True, metavar="ID"),
    plain("--model", "Only this model; repeats.", multiple=True, metavar="NAME"),
    plain(
        "--method",
        "Only this method: curve, dynamic, counts or options.",
        type=click.Choice([*METHODS.choices, "options"]),
        metavar="NAME",
    ),
)
params = plain("--params", "A parameter file, in place of a fit.", type=FILE)


def methods(default: str) -> Decorator:
    text = f"{', '.join(METHODS.choices)}; repeats.  [default: {default}]"
    return setting("--method", text, type=METHODS, multiple=True, metavar="NAME")


def contract(default: str | None, shown: str = "") -> Decorator:
    """The library checks the name, so that a new contract needs no change here."""
    text = (
        "The floating leg: determinant, determinant-volatility, trace, variance, volatility, covariance, correlation, "
        f"eigenvalue or constrained-eigenvalue.  [default: {shown or default}]"
    )
    return together(
        plain("--contract", text, default=default, metavar="NAME"),
        plain("--cap", "The most volatility that pays: 2.5 times the strike, or a level such as 55%.", metavar="CAP"),
        plain("--target-return", "Of the constrained-eigenvalue portfolio; per year for a fit.", type=NUMBER),
    )


seed = plain("--seed", "Of all random draws.", type=click.IntRange(min=0), default=0, show_default=True, metavar="N")
rate = plain("--rate", "Continuous interest rate: 0.035 is 3.5%.", type=NUMBER, default=0.0, show_default=True)
workers = together(
    setting("--jobs", "Processes on this machine.", **count(1)),
    setting("--scheduler", "A Dask scheduler, such as tcp://127.0.0.1:8786.", metavar="ADDRESS"),
)


def paths(default: int | None, shown: str = "") -> Decorator:
    text = f"Monte Carlo paths, where there is no formula.  [default: {shown or default}]"
    return plain("--paths", text, type=click.IntRange(min=100), default=default, metavar="N")


def maturity(default: str) -> Decorator:
    return plain("--maturity", "20d (trading days), 3m or 0.5y.", default=default, show_default=True, metavar="TERM")
