"""The documents of `describe`, `history` and `scan`."""

from collections.abc import Sequence

from gvcal.calibration.inference import FIXED
from gvcal.calibration.summary import model_title
from gvcal.errors import listing
from gvcal.evaluation.scan import Scan, ScanSummary
from gvcal.market.summary import Description
from gvcal.reporting import figures
from gvcal.reporting.document import Block, Gallery, Heading, Text
from gvcal.store.database import Entry
from gvcal.tabular import Table, counted, fixed, number, percent

_MOST_IN_MATRIX = 12
_MOST_FITS = 12


def description(found: Description) -> list[Block]:
    blocks: list[Block] = [Text(note, "note") for note in found.notes]
    blocks.append(
        Table.of(
            {
                "asset": asset.name,
                "rows": str(asset.rows),
                "from": asset.first_date,
                "to": asset.last_date,
                "first": number(asset.first_close, 6),
                "last": number(asset.last_close, 6),
                "mean": fixed(asset.growth_mean, 4),
                "variance": fixed(asset.growth_variance, 4),
                "kurtosis": fixed(asset.growth_kurtosis, 4),
                "volatility": percent(asset.volatility),
            }
            for asset in found.assets
        )
    )
    blocks.append(
        Text(
            "Mean, variance and excess kurtosis are of close / first close; volatility is of log returns, annualized.",
            "note",
        )
    )
    for basket in found.baskets:
        if basket.correlation and 1 < len(basket.basket) <= _MOST_IN_MATRIX:
            rows = [
                [name, *(fixed(value, 3) for value in row)]
                for name, row in zip(basket.basket, basket.correlation, strict=True)
            ]
            blocks.append(Heading(f"Correlation of log returns, on {counted(basket.rows, 'common date')}"))
            blocks.append(Table(["", *basket.basket], rows, "l" + "r" * len(rows)))
    return [*blocks, *(Text(warning, "warning") for warning in found.warnings)]


def history(entries: Sequence[Entry], drawn: bool) -> list[Block]:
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
        blocks += [Heading(title), Table(["fit", *(str(fit.id) for fit in shown)], rows, "l" + "r" * len(shown))]
        if len(line) > len(shown):
            blocks.append(Text(f"The last {len(shown)} of {len(line)} fits; --format csv or json has all.", "note"))
        if drawn and len(line) > 1:
            blocks.append(Gallery(figures.history([entry.fit for entry in line])))
    return [*blocks, Text("* on a bound or not identified.", "note") if entries else Text("There are none.")]


def scan_summary(summary: ScanSummary, scan: Scan) -> list[Block]:
    blocks: list[Block] = [
        Text(f"{counted(summary.baskets, 'basket')} by the {scan.method} method; {summary.failed:,} failed.")
    ]
    if summary.compared:
        share = percent(summary.bns_beats_heston / summary.compared, 0)
        blocks.append(
            Text(
                f"BNS has a lower RMSE than Heston in {summary.bns_beats_heston:,} of "
                f"{summary.compared:,} ({share}), in sample."
            )
        )
    strike = f"{scan.maturity} {scan.contract} strike"
    titles = {"highest_strike": ("Highest", strike), "lowest_strike": ("Lowest", strike), "best_fit": ("Highest", "R²")}
    for name, ranking in summary.rankings.items():
        end, measure = titles[name]
        blocks.append(Heading(f"{end} {measure} under {model_title(scan.models[-1])}"))
        blocks.append(Table(["basket", measure], [[basket, number(value)] for basket, value in ranking], "lr"))
    return blocks
