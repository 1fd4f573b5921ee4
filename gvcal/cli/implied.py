"""gvcal implied."""

from typing import Any

from gvcal.cli import chain_flags, flags
from gvcal.cli.console import Console


@flags.command("implied")
@chain_flags.chains
@flags.plain(
    "--maturity",
    "3m, 0.5y, 20d (trading days) or a date; several with commas.  [default: 30 days, 3m, 6m, 1y and 2y]",
    multiple=True,
    metavar="TERMS",
)
@flags.together(flags.printing(*flags.PAGES), flags.common)
def command(**given: Any) -> None:
    """Replicate variance strikes from option chains.

    Each FILE is a chain as yfinance, Cboe or a vendor gives it. Without one, the fetched chains of --basket are used.
    No model is fitted. A page (--output x.html) also draws the smiles and the term structure.

    \b
    Example:
      gvcal implied spx_quotedata.csv --maturity 1m,3m,1y
    """
    from gvcal.reporting import implied
    from gvcal.workflow.implied import implied_strikes

    console, results = Console(given), []
    maturities = [term for text in given["maturity"] for term in text.split(",")] or None
    market = {name: given[name] for name in ("rate", "dividend_yield")}
    for chain in chain_flags.named_chains(given, console):
        with console.going_on():
            results.append(implied_strikes(chain, maturities, **market))
    if results:
        if console.quiet or console.format == "csv":
            console.alert(*(f"{result.asset}: {warning}" for result in results for warning in result.warnings))
        console.show(lambda: implied.record(results), lambda: implied.rows(results), lambda: implied.document(results))
    console.finish()
