"""The answer to "what is this swap worth?"."""

from dataclasses import dataclass

from gvcal.calibration.summary import model_title
from gvcal.tabular import Table, number, paragraphs, percent

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

_MEASURES = {
    "real-world": "A real-world expectation from past closes: a traded strike would add a risk premium.",
    "risk-neutral": "Risk-neutral: fitted to option prices, so the risk premium is in it.",
    "mixed": "Risk-neutral variances with a real-world correlation: the correlation's risk premium is missing.",
    "as given": "Under the measure of the given parameters: risk-neutral only if they are.",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Quote:
    """One swap under one model. What does not apply, or was not asked for, is None.

    Attributes:
        fair_strike: the expected floating leg over the swap's whole life, annualized.
        value: notional · e^(-rate · years left) · (fair_strike - strike).
        engine: "closed-form", "quadrature", "brockhaus-long", "monte-carlo" or "settled".
        std_error: of a simulated fair strike.
        measure: "real-world", "risk-neutral", "mixed" or "as given".
        date: of the last close or the option quotes that the model knows.
        volatility_per_asset: the volatility that uncorrelated, equal assets would need for this strike.
        interval: a 95% block-bootstrap interval for the fair strike.
        quantiles: of the floating leg, by probability.
        sensitivities: derivatives of the value; without a strike, of a swap struck at the fair one.
        days_elapsed: returns that a running swap has seen. realized: its leg on them.
    """

    basket: tuple[str, ...]
    model: str
    contract: str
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
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        return term_sheet([self])

    __repr__ = __str__


def _cells(quote: Quote) -> dict[str, str]:
    quantiles = quote.quantiles or {}
    return {
        "years": number(quote.maturity_years),
        "fair strike": number(quote.fair_strike, 7 if quote.std_error is None else 5),
        "std error": number(quote.std_error, 2),
        "vol per asset": percent(quote.volatility_per_asset, 2),
        "95% interval": " to ".join(number(end, 3) for end in quote.interval or ()),
        **{f"leg {float(level):.0%}": number(quantiles.get(level), 3) for level in ("0.05", "0.5", "0.95")},
        "days run": "" if quote.days_elapsed is None else str(quote.days_elapsed),
        "realized": number(quote.realized),
        "value": number(quote.value, 7 if quote.std_error is None else 5),
        "engine": quote.engine,
    }


def term_sheet(quotes: list[Quote]) -> str:
    """Quotes of one contract under one model, a row per maturity."""
    first, rows = quotes[0], [_cells(quote) for quote in quotes]
    source = "".join(
        text
        for text, shown in (
            (f", {first.method} fit", first.method),
            (f" {first.fit}", first.fit),
            (f" as of {first.date}", first.date),
        )
        if shown
    )
    parts = [
        f"{', '.join(first.basket)}: {first.contract} swap, {first.sampling} sampling\n"
        f"{model_title(first.model)}{source}",
        str(Table.of(rows)),
    ]
    for title, columns in (
        ("weight of", [dict(zip(quote.basket, quote.weights, strict=True)) for quote in quotes if quote.weights]),
        ("value per unit of", [quote.sensitivities or {} for quote in quotes]),
    ):
        if labels := list(dict.fromkeys(label for column in columns for label in column)):
            cells = [[label, *(number(column.get(label), 5) for column in columns)] for label in labels]
            parts.append(str(Table([title, *(f"{row['years']}y" for row in rows)], cells, "l" + "r" * len(rows))))
    notes = dict.fromkeys(
        note for quote in quotes for note in (*quote.notes, *(f"Warning: {w}" for w in quote.warnings))
    )
    return "\n\n".join([*parts, paragraphs([_MEASURES[first.measure], *notes])])
