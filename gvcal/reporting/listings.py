"""The documents of `describe` and `history`."""

from collections.abc import Sequence

from gvcal.calibration.inference import FIXED
from gvcal.errors import listing
from gvcal.market.summary import Description
from gvcal.reporting.document import Block, Gallery, Heading, Text
from gvcal.reporting.figures import fits as fit_figures
from gvcal.store.database import Entry
from gvcal.tabular import Table, counted, fixed, number, percent

_MOST_IN_MATRIX = 12
_MOST_FITS = 12


def description(found: Description) -> list[Block]:
    spans = Table.of(
        {
            "asset": asset.name,
            "rows": str(asset.rows),
            "from": asset.first_date,
            "to": asset.last_date,
            "first": number(asset.first_close, 6),
            "last": number(asset.last_close, 6),
        }
        for asset in found.assets
    )
    statistics = Table.of(
        {
            "asset": asset.name,
            "mean": fixed(asset.growth_mean, 4),
            "variance": fixed(asset.growth_variance, 4),
            "kurtosis": fixed(asset.growth_kurtosis, 4),
            "volatility": percent(asset.volatility),
        }
        for asset in found.assets
    )
    legend = "Mean, variance and excess kurtosis are of close / first close; volatility is of log returns, annualized."
    blocks: list[Block] = [
        *(Text(note, "note") for note in found.notes),
        *(Text(warning, "warning") for warning in found.warnings),
        spans.titled("The closes of each asset.", "closes"),
        statistics.titled("Summary statistics.", "statistics"),
        Text(legend, "note"),
    ]
    for basket in found.baskets:
        if basket.correlation and 1 < len(basket.basket) <= _MOST_IN_MATRIX:
            rows = [
                [name, *(fixed(value, 3) for value in row)]
                for name, row in zip(basket.basket, basket.correlation, strict=True)
            ]
            title = f"Correlation of log returns, on {counted(basket.rows, 'common date')}"
            table = Table(["", *basket.basket], rows, "l" + "r" * len(rows))
            blocks += [Heading(title), table.titled(f"{title}.", f"correlation {' '.join(basket.basket[:4])}")]
    return blocks


def history(entries: Sequence[Entry]) -> list[Block]:
    """For each basket, model and method, a column per fit."""
    lines: dict[str, list[Entry]] = {}
    for entry in entries:
        lines.setdefault(f"{listing(entry.fit.basket)}: {entry.fit.label}", []).append(entry)
    blocks: list[Block] = [Heading("Stored fits", 1)]
    for title, line in lines.items():
        shown = [entry.fit for entry in line[-_MOST_FITS:]]
        columns = [
            {"as of": fit.date, "RMSE": number(fit.metrics.rmse), "R²": fixed(fit.metrics.r_squared, 3)}
            | {
                row.label: number(row.estimate) + "*" * (row.std_error is None)
                for row in fit.rows
                if row.status != FIXED
            }
            for fit in shown
        ]
        labels = dict.fromkeys(label for column in columns for label in column)
        rows = [[label, *(column.get(label, "") for column in columns)] for label in labels]
        table = Table(["fit", *(str(fit.id) for fit in shown)], rows, "l" + "r" * len(shown))
        blocks += [Heading(title), table.titled(f"{title}, from fit to fit.", f"history {title}")]
        if len(line) > len(shown):
            blocks.append(Text(f"The last {len(shown)} of {len(line)} fits; --format csv or json has all.", "note"))
        if len(line) > 1:
            blocks.append(Gallery([fit_figures.history([entry.fit for entry in line])]))
    return [*blocks, Text("* on a bound or not identified.", "note") if entries else Text("There are none.")]
