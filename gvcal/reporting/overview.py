"""What a page or a summary shows, and the parts that both have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gvcal.book.book import Book
from gvcal.calibration.result import OPTIONS, Fit
from gvcal.calibration.summary import model_title
from gvcal.errors import listing
from gvcal.reporting.document import Text
from gvcal.reporting.quote import Quote
from gvcal.spelling import as_flags
from gvcal.tabular import Table, number, percent

MATURITIES = ("20d", "60d", "1y")

_MEASURES = {
    "real-world": "Strikes from past closes hold no risk premium.",
    "risk-neutral": "Strikes from options hold the risk premium.",
}


@dataclass(frozen=True, kw_only=True)
class Overview:
    """Fits with their baskets' strikes.

    Attributes:
        quotes: of every basket at MATURITIES. The `recommended` ones lead, and the others are cross-checks.
        remarks: what a reader must know first, such as a failure of the run.
        history: gives the stored fits like one, up to it.
    """

    fits: Sequence[Fit]
    quotes: Sequence[Quote] = ()
    book: Book | None = None
    remarks: Sequence[Text] = ()
    history: Callable[[Fit], list[Fit]] | None = None

    @property
    def leads(self) -> dict[tuple[str, ...], list[Quote]]:
        """Each basket's recommended quotes."""
        by_basket: dict[tuple[str, ...], list[Quote]] = {}
        for quote in self.quotes:
            if quote.recommended:
                by_basket.setdefault(quote.basket, []).append(quote)
        return by_basket

    @property
    def attention(self) -> list[Text]:
        """The warnings on the leading strikes and the fits' alerts, each once."""
        texts = [warning for quotes in self.leads.values() for quote in quotes for warning in quote.warnings]
        texts += [alert for fit in self.fits for alert in fit.alerts]
        said = {remark.text for remark in self.remarks}
        return [Text(text, "warning") for text in dict.fromkeys(texts) if as_flags(text) not in said]

    def strikes_table(self) -> Table:
        rows: list[dict[str, str] | str] = []
        for basket, quotes in self.leads.items():
            first = quotes[0]
            rows.append(f"{listing(basket, 6)}: {first.contract}, {source_title(first)}, as of {first.date}")
            rows += [_strike_cells(quote) | self._cross_checks(quote) for quote in quotes]
        return Table.of(rows).titled("Fair strikes of swaps that start on the last close.", "strikes")

    def _cross_checks(self, lead: Quote) -> dict[str, str]:
        rivals = [
            quote
            for quote in self.quotes
            if not quote.recommended and (quote.basket, quote.maturity) == (lead.basket, lead.maturity)
        ]
        cells = {_column_title(rival, lead): percent(rival.volatility_per_asset) for rival in rivals}
        return cells | {"market": percent(lead.volatility(lead.market_strike))}

    @property
    def legend(self) -> str:
        leads = [quotes[0] for quotes in self.leads.values()]
        sentences = ["Vol is the strike as a volatility per asset."]
        if any(quote.interval for quote in leads):
            sentences.append("The true strike lies in the 95% interval.")
        if any(quote.quantiles for quote in leads):
            sentences.append("The model puts nine legs in ten in the range; gvcal backtest counts how many fell there.")
        sentences += dict.fromkeys(_MEASURES.get(quote.measure, "") for quote in leads)
        if any(quote.market_strike is not None for quote in self.quotes):
            sentences.append("Market is what options replicate; its excess over vol is the variance risk premium.")
        return " ".join(filter(None, sentences))


def source_title(quote: Quote) -> str:
    how = {None: "", OPTIONS: " on options"}.get(quote.method, f" {quote.method}")
    return f"{model_title(quote.model)}{how}"


def _column_title(rival: Quote, lead: Quote) -> str:
    return model_title(rival.model) if rival.method == lead.method else source_title(rival)


def _strike_cells(quote: Quote) -> dict[str, str]:
    quantiles = quote.quantiles or {}
    return {
        "term": quote.maturity,
        "fair strike": number(quote.fair_strike),
        "vol": percent(quote.volatility_per_asset),
        "95% interval": _span(quote, *quote.interval or (None, None)),
        "leg's range": _span(quote, quantiles.get("0.05"), quantiles.get("0.95")),
    }


def _span(quote: Quote, low: float | None, high: float | None) -> str:
    ends = quote.volatility(low), quote.volatility(high)
    return "" if None in ends else f"{percent(ends[0], 0).removesuffix('%')} to {percent(ends[1], 0)}"
