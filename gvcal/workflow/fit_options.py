"""What `gvcal fit-options` does: fitting models to chains, and storing both."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gvcal.calibration.result import Fit
from gvcal.errors import DataError, refuse_unknown
from gvcal.implied import check_chain
from gvcal.implied.cleaning import has_spreads
from gvcal.market.chain import Chain
from gvcal.store.chains import latest_chain, save_chain
from gvcal.store.connection import DatabaseFile
from gvcal.workflow.fit import writing
from gvcal.workflow.log import Log
from gvcal.workflow.study import Study


def fit_chains(chains: Sequence[Chain], models: Sequence[str], study: Study, log: Log, **method: Any) -> list[Fit]:
    """Fit each model to each asset's last chain, and store both. A fit that fails stops no other.

    `method` has keywords of `fit_options`.
    """
    from gvcal.calibration.options.families import FAMILIES
    from gvcal.calibration.options.fitting import fit_options

    refuse_unknown("model", models, FAMILIES)
    fits = []
    with writing(study) as store:
        for chain in _last_days(chains):
            for model in dict.fromkeys(models):
                with log.going_on():
                    fits.append(store.add(fit_options(chain, model, **method)))
            _keep(store.file, chain)
    return fits


def _last_days(chains: Sequence[Chain]) -> list[Chain]:
    """Each asset's last chain, with a note if it has others."""
    chosen = []
    for asset in dict.fromkeys(chain.asset for chain in chains):
        *earlier, last = sorted((chain for chain in chains if chain.asset == asset), key=lambda chain: chain.date)
        note = f"This is the last of {len(earlier) + 1} days of quotes; `date` chooses another."
        chosen.append(replace(last, notes=(*last.notes, note)) if earlier else last)
    return chosen


def _keep(file: DatabaseFile, chain: Chain) -> None:
    """Store a sound chain of bids and asks that was read from a file, unless one of its day is stored already."""
    stored = latest_chain(file, chain.asset, chain.date)
    if has_spreads(chain) and not (stored and stored.date == chain.date):
        try:
            check_chain(chain)
        except DataError:
            return
        save_chain(file, chain)
