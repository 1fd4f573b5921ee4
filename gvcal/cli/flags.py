"""Flags that mean the same in every command, defined once."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from gvcal.errors import UsageError

Decorator = Callable[[Any], Any]

DEFAULT_CONFIG = Path("gvcal.toml")
PATH = click.Path(path_type=Path)
FILE = click.Path(path_type=Path, dir_okay=False)
COUNT = click.IntRange(min=1)
_SUFFIXES = {".json": "json", ".csv": "csv", ".html": "html", ".md": "markdown", ".tex": "latex", ".toml": "params"}


class _Number(click.ParamType):
    name = "number"

    def __init__(self, positive: bool) -> None:
        self.positive = positive

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = click.FLOAT.convert(value, param, ctx)
        if not math.isfinite(number) or (self.positive and number <= 0):
            self.fail(f"{value} is not a {'positive' if self.positive else 'finite'} number.", param, ctx)
        return number


NUMBER, POSITIVE = _Number(positive=False), _Number(positive=True)


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def setting(flag: str, text: str, **details: Any) -> Decorator:
    """An option that a GVCAL_ variable or the configuration can also set."""
    name = flag.split("/")[0].removeprefix("--").replace("-", "_")
    return click.option(flag, name, envvar=f"GVCAL_{name.upper()}", help=text, **details)


def _load_config(context: click.Context, parameter: click.Parameter, path: Path | None) -> dict[str, Any]:
    """Make the file's values the defaults of this command's settings, and pass all of them on."""
    if path is None and not DEFAULT_CONFIG.exists():
        return {}
    from gvcal.config import read_config

    source = path or DEFAULT_CONFIG
    values = read_config(source)
    context.default_map = {}
    for option in context.command.params:
        if option.envvar and option.name in values:
            try:
                context.default_map[option.name] = option.type_cast_value(context, values[option.name])
            except click.BadParameter as error:
                raise UsageError(f"{source}: {option.name}: {error.message}") from None
    return values


def _choose_format(context: click.Context, parameter: click.Parameter, chosen: str | None) -> str:
    assert isinstance(parameter.type, click.Choice)
    output, formats = context.params.get("output"), parameter.type.choices
    implied = _SUFFIXES.get(output.suffix.lower()) if isinstance(output, Path) else None
    return chosen or str(implied if implied in formats else formats[0])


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
        type=click.Path(path_type=Path, file_okay=False),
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
            help=f"[default: by the name of --output, else {formats[0]}]",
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
        define("--date-format", "dmy, mdy, ymd, or a pattern such as %d/%m/%Y.", metavar="FORMAT"),
        define("--decimal", "The decimal mark.", type=click.Choice([".", ","])),
        define("--encoding", "Such as utf-16 or cp1250.", metavar="NAME"),
        define("--sheet", "A workbook's sheet, by name or number.", metavar="NAME"),
    )


def flag_only(flag: str, text: str, **details: Any) -> Decorator:
    return click.option(flag, help=text, **details)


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
MODELS = click.Choice(["heston", "bates", "bns", "markov"])
METHODS = click.Choice(["curve", "dynamic", "counts"])
models = setting("--model", "Repeats.  [default: heston and bns]", type=MODELS, multiple=True)
stored = together(
    flag_only("--fit", "A stored fit's number; repeats.", type=COUNT, multiple=True, metavar="ID"),
    flag_only("--model", "Only fits of this model; repeats.", multiple=True, metavar="NAME"),
    flag_only("--method", "Only fits by this method.", type=click.Choice([*METHODS.choices, "options"])),
)
params = flag_only("--params", "A parameter file, in place of a fit.", type=FILE)
contract = together(
    flag_only(
        "--contract",
        "The floating leg.",
        type=click.Choice(
            [
                "determinant",
                "trace",
                "constrained-eigenvalue",
                "eigenvalue",
                "variance",
                "volatility",
                "covariance",
                "correlation",
            ]
        ),
        default="determinant",
        show_default=True,
    ),
    flag_only("--target-return", "Of the constrained-eigenvalue portfolio; per year for a fit.", type=NUMBER),
)
seed = flag_only(
    "--seed", "Of all random draws.", type=click.IntRange(min=0), default=0, show_default=True, metavar="N"
)
rate = flag_only("--rate", "Continuous interest rate: 0.035 is 3.5%.", type=NUMBER, default=0.0, show_default=True)
workers = together(
    setting("--jobs", "Processes on this machine.", type=COUNT, default=1, show_default=True, metavar="N"),
    setting("--scheduler", "A Dask scheduler, such as tcp://127.0.0.1:8786.", metavar="ADDRESS"),
)


def paths(default: int) -> Decorator:
    return flag_only(
        "--paths",
        "Monte Carlo paths, where there is no formula.",
        type=click.IntRange(min=100),
        default=default,
        show_default=True,
        metavar="N",
    )


def maturity(default: str) -> Decorator:
    return flag_only(
        "--maturity", "20d (trading days), 3m or 0.5y.", default=default, show_default=True, metavar="TERM"
    )
