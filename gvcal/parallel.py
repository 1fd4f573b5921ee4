"""One way to spread work, over this machine's cores or a Dask cluster, with results in the order of the input."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from gvcal.cluster import cluster
from gvcal.errors import TryLaterError, UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Told how much is done and how much there is in all.
Progress = Callable[[int, int], None]

MOST_JOBS = 1024
_TASKS_AHEAD = 4  # per worker, which bounds memory however long the input is


def no_progress(done: int, total: int) -> None:
    """The Progress that shows nothing."""


def batches(items: Iterable[Item], size: int, most: int = 0) -> Iterator[list[Item]]:
    """Of `size` items. With `most` they grow to that, slowly enough for a short input to reach every worker."""
    iterator, taken = iter(items), 0
    while batch := list(islice(iterator, max(size, min(taken // 4, most)))):
        taken += len(batch)
        yield batch


@dataclass(frozen=True)
class Workers:
    """Up to `jobs` local processes (1 is this process), or the workers of the Dask scheduler at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, Integral) or not 1 <= self.jobs <= MOST_JOBS:
            raise UsageError(f"`jobs` must be a whole number from 1 to {MOST_JOBS:,}; it is {self.jobs}.")

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        if self.jobs == 1 and not self.scheduler:
            yield from (_on_one_thread(function, item) for item in items)
            return
        with cluster(self.scheduler) if self.scheduler else _processes(self.jobs) as (submit, width):
            waiting: deque[Any] = deque()
            for item in items:
                waiting.append(submit(_on_one_thread, function, item))
                if len(waiting) >= _TASKS_AHEAD * width:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - so that its BLAS is among the pools
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    """Threaded linear algebra is slower on small matrices, and may sum in another order on another machine."""
    with _thread_pools().limit(limits=1):
        return function(item)


def _end_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(jobs: int) -> Iterator[tuple[Callable[..., Any], int]]:
    from joblib.externals.loky import ProcessPoolExecutor

    jobs = min(int(jobs), os.cpu_count() or 1)  # more would only take memory
    pool = ProcessPoolExecutor(jobs, initializer=_end_with_parent, initargs=(os.getpid(),))
    try:
        yield pool.submit, jobs
    except BrokenExecutor:
        raise TryLaterError(
            "a worker process died, perhaps for lack of memory. Run again, with fewer `jobs`."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)
