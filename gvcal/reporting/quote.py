"""The answer to "what is this swap worth?"."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

import pandas as pd

from gvcal.calibration.summary import model_title
from gvcal.pricing.contracts import CONTRACTS
from gvcal.pricing.engines.formulas import SETTLED
from gvcal.tabular import Table, number, paragraphs, percent, spread

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

_MEASURES = {
    "real-world": "A real-world expectation from past closes: a traded strike would add a risk premium.",
    "risk-neutral": "Risk-neutral: it comes from the market's prices, so the risk premium is in it.",
    "mixed": "Risk-neutral variances with a real-world correlation: the correlation's risk premium is missing.",
    "as given": "Under the measure of the given parameters: risk-neutral only if they are.",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Quote:
    """One swap under one model. What does not apply, or was not asked for, is None.

    Attributes:
        maturity: as it was written.
        fair_strike: the expected floating leg over the swap's whole life, annualized.
        value: notional · e^(-rate · years left) · (fair_strike - strike).
        engine: "closed-form", "quadrature", "brockhaus-long", "monte-carlo" or "settled".
        std_error: of a simulated fair strike.
        measure: "real-world", "risk-neutral", "mixed" or "as given".
        date: of the last close or the option quotes that the model knows.
        volatility_per_asset: the volatility that uncorrelated, equal assets would need for this strike.
        interval: a 95% interval for the true fair strike.
        quantiles: of the floating leg, by probability.
        sensitivities: derivatives of the value; without a strike, of a swap struck at the fair one.
        days_elapsed: scheduled days that a swap with dates has run. realized: its leg on them, before any cap.
        recommended: whether the command leads with this quote, of those for its basket and maturity.
        model_strike: where the level of variance is an option chain's, the strike of the fitted model itself.
        market_strike: beside a real-world strike, what options of the same date replicate.
        variance_risk_premium: market_strike - fair_strike.
        cap: the most that the leg pays, in its own units. expected_days: the divisor of a leg on closes.
        days_to_start: of a forward start, in trading days.
        source: what gave the level of variance, as for a `Mark`, or "parameters".
        vega, gamma, correlation_risk, stress: with the sensitivities; see `Risk`.
    """

    basket: tuple[str, ...]
    model: str
    contract: str
    maturity: str = ""
    maturity_years: float
    fair_strike: float
    value: float | None
    engine: str
    std_error: float | None
    measure: str
    method: str | None = None
    fit: int | None = None
    date: str | None = None
    sampling: str
    strike: float | None
    notional: float
    rate: float
    volatility_per_asset: float | None = None
    weights: tuple[float, ...] | None = None
    interval: tuple[float, float] | None = None
    quantiles: dict[str, float] | None = None
    sensitivities: dict[str, float] | None = None
    days_elapsed: int | None = None
    realized: float | None = None
    recommended: bool = False
    model_strike: float | None = None
    market_strike: float | None = None
    variance_risk_premium: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    cap: float | None = None
    expected_days: int | None = None
    days_to_start: int | None = None
    source: str | None = None
    vega: dict[str, float] | None = None
    gamma: dict[str, float] | None = None
    correlation_risk: float | None = None
    stress: dict[str, float] | None = None

    def volatility(self, leg: float | None) -> float | None:
        """A value of the leg as a volatility per asset, where that means something."""
        return None if leg is None else CONTRACTS[self.contract].volatility(leg, len(self.basket))

    def flat(self) -> dict[str, Any]:
        """The fields as one row of numbers and text."""
        row = asdict(self)
        row |= {"basket": ",".join(self.basket), "notes": " ".join(self.notes), "warnings": " ".join(self.warnings)}
        parts: dict[str, Any] = {
            "weight": dict(zip(self.basket, row.pop("weights") or (), strict=False)),
            "interval": dict(zip(("lower", "upper"), row.pop("interval") or (), strict=False)),
            "quantile": row.pop("quantiles") or {},
            "sensitivity": row.pop("sensitivities") or {},
        }
        added = (
            "cap",
            "expected_days",
            "days_to_start",
            "source",
            "correlation_risk",
        )  # older columns keep their places
        last = {name: row.pop(name) for name in added} | spread(
            {name: row.pop(name) for name in ("vega", "gamma", "stress")}
        )
        return row | spread(parts) | last

    def __str__(self) -> str:
        return term_sheet([self])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return _as_html([self])


class TermStructure(list[Quote]):
    """The quotes of one contract under one model, by maturity."""

    def to_frame(self) -> pd.DataFrame:
        """A row per maturity, without the columns that are empty throughout."""
        if not self:
            return pd.DataFrame()
        return pd.DataFrame([quote.flat() for quote in self]).set_index("maturity").dropna(axis=1, how="all")

    def __str__(self) -> str:
        return term_sheet(self) if self else "[]"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return _as_html(self) if self else "[]"


def _span(low: float | None, high: float | None) -> str:
    return "" if low is None else f"{number(low, 3)} to {number(high, 3)}"


def _with_volatility(quote: Quote, leg: float | None) -> str:
    volatility = quote.volatility(leg)
    return number(leg) + ("" if volatility is None else f" ({percent(volatility)})")


def _strike_cells(quote: Quote) -> dict[str, str]:
    quantiles = quote.quantiles or {}
    is_exact = quote.std_error is None and quote.interval is None
    return {
        "term": quote.maturity,
        "fair strike": number(quote.fair_strike, 7 if is_exact else 4),
        "vol": percent(quote.volatility_per_asset, 2 if is_exact else 1),
        "std error": number(quote.std_error, 2),
        "95% interval": _span(*quote.interval or (None, None)),
        "leg 50%": number(quantiles.get("0.5"), 3),
        "leg 5% to 95%": _span(quantiles.get("0.05"), quantiles.get("0.95")),
    }


def _deal_cells(quote: Quote) -> dict[str, str]:
    premium, market = number(quote.variance_risk_premium, 3), quote.volatility(quote.market_strike)
    if market is not None and quote.volatility_per_asset is not None:
        premium = f"{100 * (market - quote.volatility_per_asset):+.1f} points"
    return {
        "term": quote.maturity,
        "days run": "" if quote.days_elapsed is None else str(quote.days_elapsed),
        "realized": _with_volatility(quote, quote.realized),
        "strike": _with_volatility(quote, quote.strike),
        "cap": _with_volatility(quote, quote.cap),
        "value": number(quote.value, 7 if quote.std_error is None else 5),
        "model's own": _with_volatility(quote, quote.model_strike),
        "market": _with_volatility(quote, quote.market_strike),
        "premium": premium,
    }


def heading(quotes: Sequence[Quote]) -> list[str]:
    """What is quoted, and what from."""
    first = quotes[0]
    samplings = " or ".join(dict.fromkeys(quote.sampling for quote in quotes))
    title = f"{', '.join(first.basket)}: {first.contract} swap, {samplings} sampling"
    if all(quote.engine == SETTLED for quote in quotes):
        return [title, "Settled on its closes, under any model"]
    source = "At market" if first.model == "market" else model_title(first.model)
    if first.method:
        source += f", {first.method} fit" + (f" {first.fit}" if first.fit else "")
    if first.date:
        source += f" as of {first.date}"
    engines = ", ".join(dict.fromkeys(quote.engine for quote in quotes))
    return [title, f"{source}; {engines}"]


def _risks(quote: Quote) -> dict[str, float]:
    by_asset = {"vega": quote.vega or {}, "gamma": quote.gamma or {}}
    risks = {f"{name}[{asset}]": amount for name, amounts in by_asset.items() for asset, amount in amounts.items()}
    return (
        risks
        | ({"correlations +0.01": quote.correlation_risk} if quote.correlation_risk else {})
        | (quote.stress or {})
    )


def tables(quotes: Sequence[Quote]) -> list[Table]:
    """The strikes, then whatever there is of the deal, the weights and the sensitivities."""
    found = [Table.of(map(_strike_cells, quotes)).titled("Fair strikes.", "strikes")]
    if len((deal := Table.of(map(_deal_cells, quotes))).header) > 1:
        found.append(deal.titled("The deal and the market.", "deal"))
    weights = [dict(zip(quote.basket, quote.weights or (), strict=False)) for quote in quotes]
    sensitivities = [quote.sensitivities or {} for quote in quotes]
    for name, title, columns in (
        ("risk", "change in value", list(map(_risks, quotes))),
        ("weights", "weight of", weights),
        ("sensitivities", "value per unit of", sensitivities),
    ):
        if labels := list(dict.fromkeys(label for column in columns for label in column)):
            cells = [[label, *(number(column.get(label), 5) for column in columns)] for label in labels]
            table = Table([title, *(quote.maturity for quote in quotes)], cells, "l" + "r" * len(quotes))
            found.append(table.titled(f"{name.title()}.", name))
    return found


def warnings_of(quotes: Sequence[Quote]) -> list[str]:
    return list(dict.fromkeys(f"Warning: {warning}" for quote in quotes for warning in quote.warnings))


def notes_of(quotes: Sequence[Quote]) -> list[str]:
    """Each once, after the measure that the strikes are under."""
    measures = (_MEASURES[quote.measure] for quote in quotes if quote.engine != SETTLED)
    return list(dict.fromkeys([*measures, *(note for quote in quotes for note in quote.notes)]))


def term_sheet(quotes: Sequence[Quote]) -> str:
    """Quotes of one contract under one model, a row per maturity. Warnings come before the numbers."""
    top = paragraphs([*heading(quotes), *warnings_of(quotes)])
    return "\n\n".join([top, *map(str, tables(quotes)), paragraphs(notes_of(quotes))])


def _as_html(quotes: Sequence[Quote]) -> str:
    first, *others = tables(quotes)
    caption = ". ".join([*heading(quotes), *warnings_of(quotes)])
    parts = [first.as_html(caption), *(table.as_html() for table in others)]
    return "".join([*parts, *(f"<p>{escape(note)}</p>" for note in notes_of(quotes))])
