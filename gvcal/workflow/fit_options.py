"""What `gvcal fit-options` does: fitting models to chains, and storing both."""

from collections.abc import Sequence
from typing import Any

from gvcal.calibration.result import Fit
from gvcal.errors import DataError, refuse_unknown
from gvcal.implied import check_chain
from gvcal.market.chain import Chain
from gvcal.readers.chains.files import last_snapshot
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
        for asset in dict.fromkeys(chain.asset for chain in chains):
            chain = last_snapshot([chain for chain in chains if chain.asset == asset])
            for model in dict.fromkeys(models):
                with log.going_on():
                    fits.append(store.add(fit_options(chain, model, **method)))
            _keep(store.file, chain)
    return fits


def _keep(file: DatabaseFile, chain: Chain) -> None:
    """Store a sound chain of bids and asks that was read from a file, unless one of its day is stored already."""
    stored = latest_chain(file, chain.asset, chain.date)
    if chain.has_spreads and not (stored and stored.date == chain.date):
        try:
            check_chain(chain)
        except DataError:
            return
        save_chain(file, chain)
