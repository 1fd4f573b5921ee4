"""Timing, peak memory, and the rows of the table."""

import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

# A process inherits its parent's peak, so a small one stands between this one and what is measured.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Row(NamedTuple):
    work: str
    detail: str
    result: str
    target: str
    met: bool


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def faster(work, ours, theirs, target):
    detail = f"{duration(ours)} against {duration(theirs)}"
    return Row(work, detail, f"{theirs / ours:.2f}x faster", f">= {target}x", theirs / ours >= target)


def within(work, ours, theirs, target, show=duration):
    detail = f"{show(ours)} against {show(theirs)}"
    return Row(work, detail, f"{ours / theirs:.2f}x", f"<= {target}x", ours / theirs <= target)


def under(work, value, limit, show=duration):
    return Row(work, "", show(value), f"< {show(limit)}", value < limit)


def megabytes(size):
    return f"{size / 1e6:.3g} MB" if size < 1e9 else f"{size / 1e6:.0f} MB"


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def side_by_side(*functions, rounds=5):
    """Each function's median time. They take turns, so that a busy moment slows all alike."""
    return np.median([[seconds(function) for function in functions] for _ in range(rounds)], axis=0).tolist()


def run(*command):
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def peak_bytes(*command):
    printed = subprocess.run([sys.executable, "-c", _PEAK, *map(str, command)], check=True, stdout=subprocess.PIPE)
    return int(printed.stdout) * (1 if sys.platform == "darwin" else 1024)
