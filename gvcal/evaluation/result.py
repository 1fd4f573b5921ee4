"""A finished backtest."""

from dataclasses import asdict, dataclass
from html import escape

import pandas as pd

from gvcal.evaluation import summary
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.scores import Score
from gvcal.tabular import counted, paragraphs


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """One basket's backtest, which prints as its verdict and leading scores.

    Series are indexed by the last close known to each forecast.

    Attributes:
        realized: the floating leg that followed. forecasts: a column of strikes per forecaster, NaN where it had none.
        ranges: for each forecaster that has one, the `low` and `high` ends of its 5-95% range.
        scores: a row per forecaster, on the origins where all have a strike; the columns are those of `Score`.
        scored: whether each origin is one of those.
        failures: refits that failed. The forecaster then goes on with its previous parameters.
    """

    basket: tuple[str, ...]
    plan: Plan
    realized: pd.Series
    forecasts: pd.DataFrame
    by_forecaster: dict[str, Score]
    failures: tuple[str, ...]
    warnings: tuple[str, ...]
    ranges: dict[str, pd.DataFrame]
    scored: pd.Series

    @property
    def scores(self) -> pd.DataFrame:
        return pd.DataFrame([asdict(one) for one in self.by_forecaster.values()], list(self.by_forecaster))

    @property
    def verdict(self) -> str:
        """In plain words, whether gvcal's strikes beat the baselines, and whether their level and ranges held."""
        return summary.verdict(self.plan, self.by_forecaster)

    @property
    def scope(self) -> str:
        """What the scores rest on."""
        dates = self.realized.index[self.scored]
        swaps = counted(len(dates), f"{self.plan.contract} swap")
        return f"{swaps} of {summary.term(self.plan)}, started from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"

    def _cautions(self) -> list[str]:
        return [f"Warning: {text}" for text in (*self.warnings, *self.failures)]

    def __str__(self) -> str:
        text = paragraphs([self.verdict, *self._cautions()])
        heading = paragraphs([f"{', '.join(self.basket)}: {self.scope}"])
        return f"{text}\n\n{heading}\n{summary.leading_table(self.plan, self.by_forecaster)}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        table = summary.leading_table(self.plan, self.by_forecaster)
        caption = f"{', '.join(self.basket)}: {self.scope}"
        return f"<p>{escape(self.verdict)}</p>{table.as_html(caption, self._cautions())}"
