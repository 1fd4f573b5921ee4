"""A night of a large book, with its risk."""

import shutil
import sys

import numpy as np
import pandas as pd

import gvcal
from benchmarks.measure import megabytes, peak_bytes, run, side_by_side, under, within

_ASSETS, _CLOSES = 50, 1000


def _book(closes, count):
    """Variance swaps with the usual cap, of one month to a year, at any stage of their lives."""
    rng = np.random.default_rng(0)
    volatility = np.log(closes).diff()[-250:].std() * 252**0.5
    for number in range(count):
        asset, days = closes.columns[number % _ASSETS], rng.choice([21, 63, 126, 252])
        yield {
            "name": f"swap-{number}",
            "contract": "variance",
            "basket": asset,
            "start_date": f"{closes.index[-rng.integers(2, days)]:%F}",
            "maturity": f"{days}d",
            "strike": f"{100 * volatility[asset] * rng.uniform(0.8, 1.3):.1f}%",
            "vega_notional": rng.choice([-100_000, 50_000]),
            "cap": 2.5,
        }


def _second_night(inputs, closes, count):
    """The command for the last close, in a folder that holds the marks of the one before. A repeat does all again."""
    folder = inputs.scratch / f"book-{count}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    closes.to_csv(folder / "closes.csv")
    pd.DataFrame(_book(closes, count)).to_csv(folder / "book.csv", index=False)
    files = ["--book", folder / "book.csv", "--prices", folder / "closes.csv", "--data-dir", folder]
    command = [sys.executable, "-m", "gvcal", "mark", "--output", folder / "marks.json", "--quiet", *files]
    run(*command, "--end", f"{closes.index[-2]:%F}")
    return command


def rows(inputs):
    closes = gvcal.read_prices(inputs.panel).iloc[-_CLOSES:, :_ASSETS]
    small, large = (_second_night(inputs, closes, count) for count in (100, 1000))
    night, imports = side_by_side(
        lambda: run(*small), lambda: run(sys.executable, "-c", "import lmfit, pandas"), rounds=3
    )
    yield within("a night of 100 capped swaps on 50 assets / import lmfit, pandas", night, imports, 15)
    yield under("its peak memory", peak_bytes(*small), 500e6, megabytes)
    yield within("a night of 1,000 such swaps / of 100", side_by_side(lambda: run(*large), rounds=1)[0], night, 11)
