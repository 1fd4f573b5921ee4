"""QuantLib, as an oracle and a peer."""

import QuantLib as ql

TODAY = ql.Date(18, 4, 2002)


def curve(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def calls(model, strikes, days, spot, rate, dividend_yield):
    """Calls under a one-asset gvcal Heston or Bates model."""
    names = ("initial_variance", "speed", "long_run_variance", "vol_of_variance", "leverage")
    process = [curve(rate), curve(dividend_yield), ql.QuoteHandle(ql.SimpleQuote(spot))]
    process += [getattr(model, name).item() for name in names]
    if model.name == "bates":
        jumps = [getattr(model, name).item() for name in ("jump_rate", "jump_mean", "jump_std")]
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*process, *jumps)), 1e-12, 10**6)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*process)), 1e-12, 10**6)
    options = [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), ql.EuropeanExercise(TODAY + days)) for k in strikes
    ]
    for option in options:
        option.setPricingEngine(engine)
    return [option.NPV() for option in options]
