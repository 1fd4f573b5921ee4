"""Work on a Dask cluster, which fails with a message where Dask alone would wait for ever."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from gvcal.errors import TryLaterError, UsageError
from gvcal.version import __version__

WAIT_SECONDS = 15  # for a scheduler, and for a worker to come or come back
_LOGGERS = ("distributed", "tornado", "asyncio")


def _on_a_worker() -> Callable[[str, bytes], tuple[str | None, Any]]:
    """A nested function travels as its code, so a worker without gvcal can still say so.

    The work travels as bytes, so the scheduler needs no gvcal.
    """

    def run(version: str, work: bytes) -> tuple[str | None, Any]:
        try:
            from gvcal.version import __version__ as own
        except ImportError:
            return None, None
        return own, pickle.loads(work)() if work and own == version else None

    return run


def _check_version(worker: str, version: str | None) -> None:
    if version != __version__:
        has = "cannot import gvcal" if version is None else f"has gvcal {version}"
        raise UsageError(f"{worker} {has}, and this is {__version__}. Install that there, and restart the worker.")


@dataclass(frozen=True)
class _Task:
    future: Any
    address: str

    def result(self) -> Any:
        last_manned = time.monotonic()
        while not self.future.done():
            with suppress(TimeoutError):
                self.future.exception(timeout=1)
            if self.future.client.nthreads():
                last_manned = time.monotonic()
            elif time.monotonic() - last_manned > WAIT_SECONDS:
                raise TryLaterError(
                    f"the cluster has lost its last worker. Start one with `dask worker {self.address}`, and run again."
                )
        version, result = self.future.result()
        _check_version("a Dask worker", version)  # it may have joined since the start
        return result


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs tracebacks for faults that are reported here in a line."""
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(_LOGGERS)]
    loggers = list(map(logging.getLogger, names))
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _client(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=WAIT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"`scheduler` {address} is not an address such as tcp://127.0.0.1:8786: {error}") from None
    except OSError:
        raise TryLaterError(f"no Dask scheduler answers at {address}. Start one with `dask scheduler`.") from None


@contextmanager
def cluster(address: str) -> Iterator[tuple[Callable[..., _Task], int]]:
    """A way to submit a function with its arguments, and how many can run at once."""
    try:
        import cloudpickle
        from distributed import KilledWorker
    except ImportError:
        raise UsageError('`scheduler` needs Dask. In the gvcal checkout run: pip install ".[dask]"') from None
    run = _on_a_worker()

    def submit(function: Callable[..., Any], *arguments: Any) -> _Task:
        work = cloudpickle.dumps(partial(function, *arguments))
        return _Task(client.submit(run, __version__, work, pure=False), address)

    with _unlogged(), _client(address) as client:
        try:
            client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except TimeoutError:
            raise TryLaterError(f"the cluster has no worker. Start one with `dask worker {address}`.") from None
        try:
            for worker, (version, _) in client.run(run, __version__, b"", on_error="ignore").items():
                _check_version(f"the Dask worker at {worker}", version)
            yield submit, max(2, sum(client.nthreads().values()))
        except Exception as error:  # without its scheduler, a client raises errors of many kinds
            if client.status == "running" and not isinstance(error, CancelledError | KilledWorker | OSError):
                raise
            lost = "lost a task with every worker that ran it" if isinstance(error, KilledWorker) else "was lost"
            raise TryLaterError(f"the cluster at {address} {lost}. See that it is up, and run again.") from None
