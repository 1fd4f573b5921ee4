"""What stands out among a scan's rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from gvcal.evaluation.scan import Scan


@dataclass
class ScanSummary:
    """`rankings` has the top baskets, as (basket, value), by the last model's strike and fit.

    `date` is the last close of any basket, and `warned` counts the good rows that carry a warning.
    """

    baskets: int = 0
    failed: int = 0
    first_failure: str | None = None
    warned: int = 0
    date: str | None = None
    compared: int = 0
    bns_beats_heston: int = 0
    rankings: dict[str, list[tuple[str, float]]] = field(default_factory=dict)


def summarize(rows: Iterable[Mapping[str, str]], scan: Scan, top: int = 5) -> ScanSummary:
    """From the rows of a scan's file, holding one at a time."""
    model, summary = scan.models[-1], ScanSummary()
    criteria = {
        "highest_strike": (f"{model}_fair_strike", True),
        "lowest_strike": (f"{model}_fair_strike", False),
        "best_fit": (f"{model}_r_squared", True),
    }
    for row in rows:
        summary.baskets += 1
        if row["status"] != "ok":
            summary.failed += 1
            summary.first_failure = summary.first_failure or f"{row['basket']}: {row['reason']}"
            continue
        summary.warned += bool(row["warnings"])
        summary.date = max(summary.date or "", row["date"])
        if "bns_rmse" in row and "heston_rmse" in row:
            summary.compared += 1
            summary.bns_beats_heston += float(row["bns_rmse"]) < float(row["heston_rmse"])
        for name, (column, highest) in criteria.items():
            if row[column]:
                entries = [*summary.rankings.get(name, []), (row["basket"], float(row[column]))]
                summary.rankings[name] = sorted(entries, key=itemgetter(1), reverse=highest)[:top]
    return summary
