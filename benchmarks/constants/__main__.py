import sys

from benchmarks.constants import correlation, filters, level, loadings
from benchmarks.constants.data import read
from gvcal.calibration.dynamic import constants

STEPS = (
    *(filters.priors, filters.moments, loadings.loadings, level.records),
    *(correlation.fading, level.doubt, correlation.spread),
)


def rounded(value):
    """To three digits, and a loading to two decimals."""
    if isinstance(value, dict):
        return {name: rounded(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return tuple(round(float(entry), 2) + 0.0 for entry in value)
    return float(f"{value:.3g}")


def main(folder, index_file):
    prices = read(folder, index_file)
    for step in STEPS:
        for name, value in rounded(step(prices)).items():
            setattr(constants, name, value)
            print(f"{name} = {value}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
