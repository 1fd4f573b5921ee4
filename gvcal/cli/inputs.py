"""From a command's flags to the typed settings of the library."""

import os
from collections.abc import Collection
from typing import Any

import click
from click.core import ParameterSource

from gvcal.cli.flags import Flags
from gvcal.cli.streams import CONFIGURED
from gvcal.config import KEYS
from gvcal.market.baskets import parse_basket
from gvcal.readers.baskets import read_baskets
from gvcal.workflow.fits import FitFilter
from gvcal.workflow.study import Study

_GIVEN = (ParameterSource.COMMANDLINE, ParameterSource.ENVIRONMENT)


def study(flags: Flags, also: Collection[str] = (), ignoring: Collection[str] = ()) -> Study:
    """The configuration under the settings that were typed or are in the environment.

    `also` are flags that count as settings in this command, and `ignoring` are keys that it has no use for.
    """
    context = click.get_current_context()
    settings = [str(flag.name) for flag in context.command.params if flag.envvar and flag.name in KEYS]
    given: dict[str, Any] = {
        name: flags[name] for name in (*settings, *also) if context.get_parameter_source(name) in _GIVEN
    }
    if "basket" in given:  # each flag is a basket of its own
        given["basket"] = [parse_basket(text) for text in given["basket"]]
    if (tickers := os.environ.get("GVCAL_TICKERS", "").split()) and not given.keys() & {"basket", "baskets"}:
        given["tickers"] = tickers
    config = None if flags["config"] is None else flags["config"].without(ignoring)
    context.meta[CONFIGURED] = {key for key in config or () if context.get_parameter_source(key) not in _GIVEN}
    return Study.of(config, **given)


def fit_filter(flags: Flags) -> FitFilter:
    baskets = [*map(parse_basket, flags["basket"]), *(read_baskets(flags["baskets"]) if flags.get("baskets") else ())]
    return FitFilter(numbers=flags["fit"], models=flags["model"], method=flags["method"], baskets=baskets)


def listed(texts: Collection[str]) -> list[str]:
    """The items of a flag that repeats or takes commas."""
    return [item.strip() for text in texts for item in text.split(",")]
