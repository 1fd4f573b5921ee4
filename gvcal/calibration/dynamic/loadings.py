"""How far each signal moves the three factors of the log forward variance, before a basket's own data are heard.

`python -m benchmarks.loadings` prints this table from 102 large US stocks, 2006 to mid-2015.
"""

#: The fast and the slow factor halve in these many rows. The middle one decays at the fitted speed.
FAST_HALF_LIFE, SLOW_HALF_LIFE = 4, 250
SKEW = "skew"

#: By signal: its loadings on the (fast, middle, slow) factor for the asset's own value, then for the basket's mean.
LOADINGS: dict[str, tuple[tuple[float, float, float], tuple[float, float, float]]] = {
    "skew": ((-0.12, -0.7, 0.99), (0.36, -1.4, 1.21)),
    "range constant": ((0.2, -0.18, 0.17), (0.0, 0.0, 0.0)),
    "fall 5": ((-0.21, -0.01, -0.12), (-0.75, 0.18, -0.17)),
    "fall 40": ((-0.32, 0.13, 0.02), (-0.34, 0.73, -0.39)),
    "range 1": ((0.19, -0.02, 0.05), (0.31, -0.03, 0.11)),
    "range 3": ((-0.18, -0.18, 0.04), (0.13, -0.32, 0.1)),
    "range 10": ((-0.08, 0.13, 0.22), (0.24, 0.01, 0.1)),
    "range 40": ((0.11, 0.15, 0.18), (-0.42, -0.16, -0.04)),
    "range 160": ((0.05, 0.03, -0.26), (-0.01, 0.21, 0.03)),
    "market 10": ((0.0, 0.0, 0.0), (0.05, -0.05, 0.39)),
    "market 60": ((0.0, 0.0, 0.0), (0.08, 0.18, -0.21)),
    "market 250": ((0.0, 0.0, 0.0), (0.03, -0.04, 0.04)),
}
