"""What `gvcal history` does."""

from gvcal.errors import UsageError
from gvcal.store.database import Entry, Store
from gvcal.tabular import counted
from gvcal.workflow.fit import writing
from gvcal.workflow.fits import FitFilter
from gvcal.workflow.log import Log
from gvcal.workflow.study import Study


def stored_history(study: Study, wanted: FitFilter, keep: int | None, log: Log) -> list[Entry]:
    """With `keep`, all but that many fits of each kind are deleted first."""
    if keep is not None:
        if wanted.numbers or wanted.models or wanted.method or wanted.baskets:
            raise UsageError(
                "--prune applies to the whole history, so it takes no --fit, --model, --method or --basket."
            )
        with writing(study) as store:
            log.note(f"Deleted {counted(store.prune(keep), 'fit')}.")
    return [entry for entry in Store(study.data_dir).history() if wanted.admits(entry.fit)]
