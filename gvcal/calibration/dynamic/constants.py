"""Every prior and tuned constant of the dynamic method. docs/method.md has the equations that they enter.

Times are in rows of the data. The first part is derived from data. In the second, each constant names its source:

    published   taken from the paper named
    simulated   set so that intervals cover on simulated markets, in benchmarks/intervals.py
    chosen      set by hand, with backtests of US and Indian stocks and of coins in view
    guard       keeps a rare case finite, and bears on no ordinary fit
"""

# Derived by `python -m benchmarks.constants` from the bars of 102 large US stocks and the VIX, 2006 to mid-2015.

#: The filter that suits all stocks at once. A decay is a speed per row. A response of 1 is the plain filter.
HESTON_FILTER = {"decay": 0.0312, "gain": 0.0808}
BNS_FILTER = {"decay": 0.024, "gain": 0.104, "level_weight": 0.9, "response": 1.0}
#: The typical Var v / (Ev)² of a stock, and the part of it that three stocks have in common: ERROR_CORRELATION of it.
DISPERSION = 0.607
COMMON_DISPERSION = 0.258
#: The typical correlation of the shocks to a price and to its variance.
LEVERAGE = -0.404
#: The typical log Ev - E log v.
SKEW = 0.257
#: How far a unit of each signal moves the fast, the middle and the slow factor of the log forward variance.
LOADINGS = {
    "skew": (0.65, -3.31, 3.01),
    "range constant": (0.12, -0.1, 0.1),
    "fall 5": (-0.71, -0.01, -0.17),
    "fall 40": (-0.09, 0.18, 0.1),
    "range 1": (0.4, 0.01, 0.08),
    "range 3": (-0.21, -0.22, 0.03),
    "range 10": (0.08, 0.2, 0.2),
    "range 40": (-0.21, 0.15, 0.06),
    "range 160": (0.09, 0.12, -0.14),
    "market 10": (0.13, 0.0, 0.38),
    "market 60": (0.16, 0.11, -0.18),
    "market 250": (0.03, -0.06, 0.06),
}
#: The typical variance of the log error in a stock's variance over days 6 to 20, and that error's typical correlation
#: between stocks.
ERROR_VARIANCE = 0.347
ERROR_CORRELATION = 0.425
#: The part of that variance that needs no doubt about today's level: sampling noise and the subordinators explain it.
ERROR_EXPLAINED = 0.337
#: What the doubt about the level gains in the long run, per unit of the error's variance.
LEVEL_GROWTH = 3.19
#: The share of that doubt that assets have in common, per unit of the errors' correlation.
LEVEL_SHARING = 1.95
#: The half-lives of the recent and of the long-run correlation.
RECENT_HALF_LIFE = 10.2
LONG_RUN_HALF_LIFE = 222.0
#: The weight of the recent correlation in tomorrow's, and its decay per row.
RECENT_WEIGHT = 0.526
RECENT_DECAY = 0.0261
#: What one deviation of the level that all assets share adds to Fisher's z of each pair.
CORRELATION_SHOCK = 0.222
#: The typical variance of the error in a pair's z over CORRELATION_HORIZON, and what the rest of the model explains.
CORRELATION_ERROR = 0.0557
CORRELATION_EXPLAINED = 0.0411

# Jumps

#: A squared return counts as diffusion up to this many times the local variance: three deviations (published:
#: Mancini 2009).
JUMP_CAP = 9.0
#: The local variance is a moving average with this decay, of squares up to so many times their mean (chosen).
LOCAL_DECAY, LOCAL_CAP = 0.97, 16.0

# The filter

#: The decay of the slow average toward which the level leans (chosen).
SLOW_DECAY = 0.995
#: The filter forecasts the spans between these rows ahead, from every STRIDE-th row: the next week, the rest of the
#: month and the rest of the quarter (chosen).
HORIZON_EDGES, STRIDE = (0, 5, 20, 60), 5
#: Neighbouring targets share their days, so a sum of squared residuals overstates the evidence this much (chosen).
OVERLAP = 4.0
#: The deviation of the prior of each field: plain for the level's weight, else in logs (chosen).
FILTER_DEVIATIONS = {"decay": 0.3, "gain": 0.3, "level_weight": 0.15, "response": 0.03}
#: The least filtered variance, target and moving average, each over the mean. A stale spell has none at all (guard).
LEAST_VARIANCE, LEAST_TARGET, LEAST_AVERAGE = 0.02, 1e-4, 0.01

# Moments

#: The decay of the average of past squares that serves as an instrument (chosen).
INSTRUMENT_DECAY = 0.95
#: Each prior counts as this many returns. Variances rise together in rare spells, of which a sample holds none or one,
#: so the common dispersion needs far more data than the rest (chosen).
DISPERSION_RETURNS, LEVERAGE_RETURNS, COMMON_DISPERSION_RETURNS = 3000, 1500, 20_000
#: The least dispersion, the least estimate as a share of its prior, and the strongest leverage (guard).
LEAST_DISPERSION, LEAST_SHARE_OF_PRIOR, MOST_LEVERAGE = 0.005, 0.2, 0.99

# The forward curve

#: The half-lives of its fast and its slow factor. The middle one decays at the fitted speed (chosen).
FAST_HALF_LIFE, SLOW_HALF_LIFE = 4, 250
#: The half-lives of the moving averages in each group of signals (chosen).
SIGNAL_HALF_LIVES = {"fall": (5, 40), "range": (1, 3, 10, 40, 160), "market": (10, 60, 250)}
#: The deviation of the prior of an asset's response to each group (chosen).
RESPONSE_DEVIATIONS = {"fall": 0.55, "range": 0.15, "market": 0.3}
#: An input is used if so many rows of the sample have it (chosen).
LEAST_KNOWN_ROWS = 60
#: The ranges' signals rest while under this share of recent days has one; recent has this half-life (chosen).
LEAST_RANGE_SHARE, RANGE_SHARE_HALF_LIFE = 0.5, 10
#: The largest log of the squared index over its average (guard).
LARGEST_MARKET_MOVE = 3.0
#: SKEW is measured on averages with this half-life. It replaces a sample's own up to SKEW_ROWS rows, and fades beyond.
#: A skew below LEAST_SKEW cannot be told from that of a constant variance (chosen).
SPELL_HALF_LIFE, SKEW_ROWS, LEAST_SKEW = 10, 1000, 0.035

# Doubt

#: The share of the filter's error about today that passes. The doubt about the level holds the rest (chosen).
PASSING_DOUBT = 0.5
#: The doubt about today's level, per unit of a sample's unexplained error. A sample's own errors, within their
#: deciles and shrunk, understate those to come (chosen).
LEVEL_SLOPE = 1.8
#: ERROR_VARIANCE, ERROR_CORRELATION and CORRELATION_ERROR each count as a record of so many rows (chosen).
RECORD_ROWS = 500

# Dependence

#: The rows over which a correlation's error is recorded, and for which Heston's and Bates's is meant (chosen).
CORRELATION_HORIZON = 60
#: The common subordinator's share of each mean variance, about which second moments say next to nothing (chosen).
COMMON_MEAN_SHARE = 0.5
#: The most of any asset's dispersion, or of its doubt about the level, that can be common (guard).
MOST_COMMON_SHARE = 0.9
#: The most variance that noise may add to a pair's z. Beyond it, a matrix of three assets is all but singular (guard).
MOST_CORRELATION_DISPERSION = 0.15
#: The most of any portfolio's variance that the correction for independent noise may take (guard).
MOST_TIGHTENING = 0.85

# Earnings (all chosen)

#: The half-life of the usual volume and range.
USUAL_HALF_LIFE = 10
#: The evidence of a report grows from 0 to 1 between these values: of the log of the volume over the usual one, of the
#: gap over a usual day's deviation, and of the mean evidence around the same day of earlier quarters.
VOLUME_SURPRISE, GAP_SURPRISE, EXPECTED_EVIDENCE = (0.25, 0.85), (0.55, 1.7), (0.01, 0.05)
#: That mean starts from one imagined quarter with this much evidence.
UNKNOWN_QUARTER = 0.05
#: So many earlier quarters count, each by this share of the next, and the same quarter of a year by this factor more.
QUARTERS_BACK, QUARTER_DECAY, SAME_QUARTER_WEIGHT = 12, 0.9, 2
#: Evidence is spread over so many rows on each side, by a normal kernel with this deviation.
BLUR_ROWS, BLUR_DEVIATION = 5, 1.5
#: An exponent that favours the days on which several quarters agree.
SHARPNESS = 1.5
#: Within this share of the time between events, another one is e^-QUIET_STRENGTH as likely.
QUIET_SHARE, QUIET_STRENGTH = 0.63, 3.5
#: What that removes goes to the other days, unless they hold less than this probability.
LEAST_REMAINING = 0.7
#: An event that is given but was never seen adds so many days' variance. That prior counts as so many events.
EVENT_SIZE_IN_DAYS, EVENT_PRIOR_COUNT = 7.0, 2.0
#: The least share of an asset's variance that inferred events must have to count, and the largest that any may have.
LEAST_EVENT_SHARE, LARGEST_EVENT_SHARE = 0.01, 0.6
#: A day less likely than this to have an event is left out of the model.
LEAST_EVENT_PROBABILITY = 0.001

# The interval of a strike (all simulated)

#: The share that counts of the Kalman filter's error, which assumes a linear filter.
STATE_SHARE = 0.8
#: What one set of loadings for all assets adds to the variance of the log of a mean.
LOADINGS_ERROR = 0.06
#: The share of the variances' errors that is common, where the model has less.
LEAST_COMMON_ERROR = 0.1
#: A correlation is known as well as from so many independent returns.
CORRELATION_RETURNS = 120
#: The deviation of the log of what dispersion adds to a strike.
CONVEXITY = 0.6
