"""The summary of a scan."""

from gvcal.calibration.summary import model_title
from gvcal.evaluation.scan import Scan
from gvcal.evaluation.scan_summary import ScanSummary
from gvcal.reporting.document import Block, Heading, Text
from gvcal.tabular import Table, counted, number, percent


def document(summary: ScanSummary, scan: Scan) -> list[Block]:
    sentences = [
        f"{counted(summary.baskets, 'basket')} by the {scan.method} method, on closes up to {summary.date}; "
        f"{summary.failed:,} failed."
    ]
    if summary.warned:
        sentences.append(f"The warnings column is filled for {summary.warned:,}.")
    if summary.compared:
        share = percent(summary.bns_beats_heston / summary.compared, 0)
        sentences.append(
            f"BNS has a lower RMSE than Heston in {summary.bns_beats_heston:,} of {summary.compared:,} ({share}), "
            "in sample."
        )
    blocks: list[Block] = [Text(" ".join(sentences))]
    strike = f"{scan.maturity} {'' if scan.cap is None else 'capped '}{scan.contract} strike"
    titles = {"highest_strike": ("Highest", strike), "lowest_strike": ("Lowest", strike), "best_fit": ("Highest", "R²")}
    for name, ranking in summary.rankings.items():
        end, measure = titles[name]
        blocks.append(Heading(f"{end} {measure} under {model_title(scan.models[-1])}"))
        blocks.append(Table(["basket", measure], [[basket, number(value)] for basket, value in ranking], "lr"))
    return blocks
