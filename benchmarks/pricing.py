"""Strikes and simulation."""

import numpy as np
import pyfeng

import gvcal
from benchmarks.measure import faster, side_by_side, under
from tests.support.markets import example_model

_PATHS, _STEPS = 100_000, 252
_HESTON = {"initial_variance": 0.04, "speed": 2.0, "long_run_variance": 0.04, "leverage": -0.5, "initial_dispersion": 0}


def _price(kind, size, contract, rounds):
    model = example_model(kind, size)
    return side_by_side(lambda: gvcal.price(model, contract), rounds=rounds)[0]


def _paths(vol):
    """gvcal's time is that of a whole quote from these paths; PyFENG's is that of the paths alone."""
    model = example_model("heston", 1, vol_of_variance=vol, **_HESTON)
    peer = pyfeng.HestonMcAndersen2008(0.04, vov=vol, mr=2.0, rho=-0.5, theta=0.04)
    peer.configure(n_path=_PATHS, dt=1 / _STEPS, rn_seed=0)
    return side_by_side(
        lambda: gvcal.price(model, "variance", "1y", engine="monte-carlo", paths=_PATHS),
        lambda: peer.vol_paths(np.arange(1, _STEPS + 1) / _STEPS),
    )


def rows(inputs):
    for vol in (0.3, 1.0):
        yield faster(f"100,000 daily Heston paths, ξ = {vol} / PyFENG's QE", *_paths(vol), 1.5)
    cases = [("heston", 3, "determinant"), ("bates", 3, "trace"), ("bns", 1, "variance"), ("markov", 3, "determinant")]
    yield under("closed-form strike, slowest of four", max(_price(*case, 101) for case in cases), 1e-3)
    for kind in ("heston", "bns", "bns-shared", "bns-ig"):
        yield under(f"30-asset determinant, {kind}", _price(kind, 30, "determinant", 11), 0.05)
