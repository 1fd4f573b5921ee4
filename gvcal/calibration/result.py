"""A finished calibration."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from html import escape
from typing import Any

import pandas as pd

from gvcal.calibration import summary
from gvcal.calibration.inference import Parameter
from gvcal.calibration.metrics import Metrics
from gvcal.market.prices import Prices
from gvcal.models import make_model
from gvcal.models.base import Model
from gvcal.tabular import counted, paragraphs
from gvcal.version import __version__

OPTIONS = "options"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """A calibration, which prints as its t-table.

    Attributes:
        id: its number in the store, or None if it is not stored.
        basket, model, method: what was fitted, and how.
        date: the last close used, or the date of the option quotes.
        metrics: rmse, ape, aae, arpe and r_squared.
        series: realized and fitted values by each window's last date; for options, market and model prices by expiry.
        notes: how the numbers were made. warnings: what to be careful of. alerts: those warnings that need a look.
        params: the model as of `date`, in the format of a parameter file.
        closes: the aligned closes that were used; None for a fit to options.
        prices: those closes with the other daily series that came with them.
        selection: how the command chose them: its "start", "end" and "adjusted", and what its "configuration" says.
    """

    id: int | None = None
    basket: tuple[str, ...]
    model: str
    method: str
    date: str
    rows: tuple[Parameter, ...]
    metrics: Metrics
    series: pd.DataFrame
    correlation_determinant: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    alerts: tuple[str, ...] = ()
    params: Mapping[str, Any]
    settings: Mapping[str, Any]
    details: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    closes: pd.DataFrame | None = None
    prices: Prices | None = None
    selection: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The t-table, indexed by labels such as "speed[KO]".

        A row is `significant` if it is free, its p-value is below 0.05, and it owes less to a prior than to the data.
        """
        frame = pd.DataFrame([asdict(row) for row in self.rows], index=[row.label for row in self.rows])
        frame = frame.astype(dict.fromkeys(frame.columns.difference(["name", "asset", "status", "derived"]), float))
        return frame.assign(significant=[row.significant for row in self.rows])

    @property
    def measure(self) -> str:
        return "risk-neutral" if self.method == OPTIONS else "real-world"

    @property
    def is_current(self) -> bool:
        """Whether this version of gvcal made it. Another may have estimated otherwise."""
        return self.versions.get("gvcal") == __version__

    def to_model(self) -> Model:
        """The calibrated model as of `date`."""
        return make_model(self.params)

    @property
    def label(self) -> str:
        how = "option quotes" if self.method == OPTIONS else f"{self.method} method"
        return f"{summary.model_title(self.model)}, {how}"

    @property
    def scope(self) -> str:
        """What data the fit rests on."""
        if self.closes is None:
            return f"{counted(len(self.series), 'quote')} of {self.date}"
        return (
            f"{len(self.series)} windows of {self.settings['window']} returns, "
            f"{self.closes.index[0]:%Y-%m-%d} to {self.date}"
        )

    @property
    def verdict(self) -> str:
        """In plain words, what this fit does and does not determine."""
        return summary.verdict(self.rows, self.metrics.r_squared, self.method, self.settings.get("target") == "running")

    @property
    def _heading(self) -> str:
        stored = "" if self.id is None else f" (fit {self.id})"
        return f"{', '.join(self.basket)}: {self.label}{stored}"

    @property
    def _alert_lines(self) -> list[str]:
        return [f"Warning: {alert}" for alert in self.alerts]

    @property
    def _remarks(self) -> list[str]:
        """What stands under the t-table. The alerts stand above it."""
        warnings = [f"Warning: {warning}" for warning in self.warnings if warning not in self.alerts]
        return [summary.metrics_line(self.metrics), self.verdict, *self.notes, *warnings]

    def __str__(self) -> str:
        above = paragraphs([self._heading, self.scope, *self._alert_lines])
        return f"{above}\n\n{summary.t_table_text(self.rows, self.model)}\n\n{paragraphs(self._remarks)}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        alerts = "".join(f"<p><strong>{escape(line)}</strong></p>" for line in self._alert_lines)
        table = summary.t_table(self.rows, self.model)
        return alerts + table.as_html(f"{self._heading}. {self.scope}.", self._remarks)
