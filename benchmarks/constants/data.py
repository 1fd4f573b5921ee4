"""The stocks, and the samples on which they are fitted."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gvcal.calibration.dynamic import constants
from gvcal.calibration.dynamic.estimate import BnsDynamic
from gvcal.calibration.history import sorted_history
from gvcal.calibration.settings import Settings
from gvcal.readers.closes.files import read_price_files
from gvcal.readers.tables.form import FileForm

END = "2015-06-30"
LEAST_TRAIN, TRAIN, REFIT = 500, 1000, 250
#: The lives of swaps, in rows, on which constants are judged.
HORIZONS = (20, 60, 250)


def read(folder, index_file):
    """The stocks that have every close up to END."""
    index = read_price_files([index_file], FileForm()).closes.iloc[:, 0]
    prices = replace(read_price_files([folder], FileForm()), market=index)
    return prices.narrowed_to(prices.closes.loc[:END].dropna(axis=1))


def triples(prices, rounds=1):
    """The histories of random baskets of three. In each round a stock is in one."""
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        names = rng.permutation(sorted(prices.closes))
        for basket in names[: len(names) // 3 * 3].reshape(-1, 3).tolist():
            yield sorted_history(prices.narrowed_to(prices.closes[basket]))


def refits(history):
    """For each refit, the rows from its sample's first to well after its last, and how many the sample has."""
    for known in range(LEAST_TRAIN, len(history) - HORIZONS[0], REFIT):
        first = max(known - TRAIN, 0)
        yield history[first : known + REFIT + HORIZONS[-1]], known - first


def origins(history, known, stride, horizon):
    """The rows that a refit serves, from which `horizon` more are known."""
    return np.arange(known, min(known + REFIT, len(history) - horizon + 1), stride)


def estimates(prices, rounds=1):
    """BNS at each refit of each triple, with the history that it is to follow."""
    settings = Settings()
    for whole in triples(prices, rounds):
        for history, known in refits(whole):
            yield BnsDynamic(settings.sample(("A", "B", "C"), history[:known]), settings), history


@contextmanager
def trying(**values):
    """Other values for some constants, for a while."""
    before = {name: getattr(constants, name) for name in values}
    vars(constants).update(values)
    try:
        yield
    finally:
        vars(constants).update(before)
