"""From a command's options to closes, baskets, settings and stored fits."""

import os
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import click

from gvcal.calibration.fitting import DEFAULT_MODELS, ESTIMATORS, estimator
from gvcal.calibration.result import Fit
from gvcal.calibration.settings import Settings
from gvcal.calibration.variables import RULE_KEYS
from gvcal.errors import DataError, UsageError, listing, unknown
from gvcal.market.baskets import PAPER_TICKERS, default_baskets, parse_basket, read_baskets
from gvcal.market.files.closes import read_price_files
from gvcal.market.files.form import ReadOptions
from gvcal.market.period import Period
from gvcal.market.prices import Prices
from gvcal.store.database import Store
from gvcal.workflow.fetching import read_stored

Options = dict[str, Any]


def _taken(kind: type, options: Options) -> Options:
    return {field.name: options[field.name] for field in fields(kind) if options.get(field.name) is not None}


def read_options(options: Options) -> Options:
    return _taken(ReadOptions, options)


def period(options: Options) -> Period:
    return Period(options["start"], options["end"])


def prices(options: Options) -> Prices:
    """The closes in --prices, or else the fetched ones, between --start and --end."""
    dates = period(options)
    if options["prices"]:
        return dates.cut(read_price_files(options["prices"], ReadOptions(**read_options(options))))
    return dates.cut(read_stored(options["data_dir"]))


def is_typed(name: str) -> bool:
    """Whether an option was given on the command line."""
    return click.get_current_context().get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE


def named_baskets(options: Options) -> list[tuple[str, ...]]:
    """Those of --basket and --baskets. One that is typed overrules the other from the configuration."""
    names = [name for name in ("basket", "baskets") if is_typed(name)] or ["basket", "baskets"]
    found = [parse_basket(text) for text in options["basket"]] if "basket" in names else []
    if "baskets" in names and options.get("baskets"):
        found += read_baskets(options["baskets"])
    return list(dict.fromkeys(found))


def baskets(options: Options, closes: Prices) -> list[tuple[str, ...]]:
    return named_baskets(options) or default_baskets(list(closes.closes))


def tickers(options: Options, baskets: Sequence[str]) -> list[str]:
    """What to fetch: the configuration's tickers and the members of `baskets`, or else the paper's nine."""
    listed = os.environ.get("GVCAL_TICKERS", "").split() or options["config"].get("tickers", [])
    typed = is_typed("basket") or is_typed("baskets")
    return [*([] if typed else listed), *baskets] or list(PAPER_TICKERS)


def settings(options: Options, assets: Sequence[str]) -> Settings:
    rules = options["config"].get("parameters", {})
    for model, own in rules.items():
        for name, rule in own.items():
            for key in rule if isinstance(rule, dict) else ():
                if key not in RULE_KEYS and key not in assets:
                    raise UsageError(
                        f"parameters.{model}.{name}: {unknown('key or asset', key, [*RULE_KEYS, *assets])}"
                    )
    root = "brockhaus-long" if options.get("engine") == "brockhaus-long" and "target" in options else "exact"
    return Settings(**_taken(Settings, options), root=root, parameters=rules)


def models(options: Options) -> list[str]:
    return list(dict.fromkeys(options["model"] or DEFAULT_MODELS))


def pairs(options: Options, default_methods: Sequence[str]) -> list[tuple[str, str]]:
    """Each (model, method) to fit. A model gets those of the methods that it has; with no --method, at least one."""
    methods = list(dict.fromkeys(options["method"] or default_methods))
    chosen = []
    for model in ["markov"] if methods == ["counts"] and not options["model"] else models(options):
        own = [method for method in methods if method in ESTIMATORS[model]]
        if not own and options["method"]:
            estimator(model, methods[0])
        chosen += [(model, method) for method in own or list(ESTIMATORS[model])[:1]]
    return chosen


def matching(options: Options, fits: Sequence[Fit], wanted: Sequence[tuple[str, ...]]) -> list[Fit]:
    """Those of `fits` that --model, --method and the `wanted` baskets, in any order of assets, let through."""
    sets = [{asset.casefold() for asset in basket} for basket in wanted]
    return [
        fit
        for fit in fits
        if (not options["model"] or fit.model in options["model"])
        and options["method"] in (None, fit.method)
        and (not sets or {asset.casefold() for asset in fit.basket} in sets)
    ]


def nothing_stored(store: Store, latest: Sequence[Fit]) -> DataError:
    if not latest:
        return DataError(
            f"{store.path} holds no fit yet. Run gvcal run or gvcal fit first, or pass another --data-dir."
        )
    kinds = listing((f"{','.join(fit.basket)} {fit.model} {fit.method}" for fit in latest), 6)
    return DataError(f"no stored fit matches; there are {kinds}. Run gvcal fit for the one you want.")
