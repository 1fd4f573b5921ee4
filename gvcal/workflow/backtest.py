"""Backtests of one basket or several."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Unpack

from gvcal.calibration.fitting import checked_basket
from gvcal.calibration.settings import SettingKeywords, Settings
from gvcal.calibration.variables import check_rules
from gvcal.errors import GvcalError, refuse_unknown
from gvcal.evaluation.backtest import run_backtests
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.result import Backtest
from gvcal.market.baskets import parse_basket
from gvcal.market.prices import Prices
from gvcal.parallel import Progress, Workers, no_progress
from gvcal.readers.context import GivenEvents, GivenMarket, with_context
from gvcal.readers.daily import Closes, as_prices
from gvcal.workflow import data
from gvcal.workflow.log import Log
from gvcal.workflow.study import Study


class BacktestKeywords(SettingKeywords, total=False):
    """With the fields of `Plan` that are not arguments of their own."""

    cap: float | str | None
    train: int | None
    refit: int
    forecasts: Sequence[str]
    target_return: float | None
    crisis: tuple[str, str] | None
    score_from: str | None
    paths: int
    seed: int


def backtest_baskets(
    prices: Prices, baskets: Sequence[Sequence[str]], plan: Plan, workers: Workers, progress: Progress = no_progress
) -> tuple[list[Backtest], list[GvcalError]]:
    """The backtests, and why each other basket has none. One basket's bad data stop no other."""
    checked, tests, errors = [], [], []
    for assets in baskets:
        try:
            checked.append(checked_basket(prices, assets, plan.settings))
        except GvcalError as error:
            errors.append(error)
    for result in run_backtests(checked, plan, workers, progress):
        if isinstance(result, GvcalError):
            errors.append(result)
        else:
            tests.append(result)
    return tests, errors


def backtest_study(study: Study, plan: Plan, workers: Workers, log: Log, progress: Progress) -> list[Backtest]:
    """What `gvcal backtest` does."""
    prices = data.prices_in_period(study)
    log.alert(*prices.warnings)
    tests, errors = backtest_baskets(prices, data.baskets_of(study, list(prices.closes)), plan, workers, progress)
    log.fail(*errors)
    return tests


def backtest(
    closes: Closes,
    contract: str = "determinant",
    maturity: str | float = "20d",
    *,
    basket: Sequence[str] | None = None,
    market: GivenMarket | None = None,
    events: GivenEvents | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Unpack[BacktestKeywords],
) -> Backtest:
    """Backtest one basket: the columns of `closes`, or those named in `basket`.

    Args:
        market, events: as for `fit`.
        **options: `cap`, `train`, `refit`, `forecasts` (names of models and baselines), `target_return`, `crisis`,
            `score_from`, `paths` and `seed`, as in the command, and any field of `Settings`.
    """
    planned = [field.name for field in fields(Plan) if field.name != "settings"]
    refuse_unknown("setting", options, BacktestKeywords.__annotations__)
    fitting: dict[str, Any] = dict(options)
    own = {name: fitting.pop(name) for name in planned if name in fitting}
    plan = Plan(contract=contract, maturity=maturity, settings=Settings.of(**fitting), **own)
    workers = Workers(jobs, scheduler)
    prices = with_context(as_prices(closes), events, market)
    check_rules(plan.settings.parameters, list(prices.closes))
    assets = parse_basket(list(prices.closes) if basket is None else basket)
    tests, errors = backtest_baskets(prices, [assets], plan, workers)
    if errors:
        raise errors[0]
    return tests[0]
