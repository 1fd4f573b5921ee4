"""Option chains made up from a known model, and written as exchanges and vendors write them."""

import datetime
from functools import cache

import numpy as np
import pandas as pd

import gvcal
from gvcal.market.chain import Chain

DATE = datetime.date(2024, 1, 5)  # a Friday
SPOT, RATE, DIVIDEND_YIELD = 100.0, 0.04, 0.01
DAYS = (14, 42, 105, 196, 378)


def heston(asset="ACME", **changes):
    values = {"speed": 2, "initial_variance": 0.04, "long_run_variance": 0.09, "vol_of_variance": 0.5, "leverage": -0.6}
    return gvcal.make_model({"model": "heston", "assets": [asset], **values, **changes})


def flat(volatility):
    return gvcal.make_model({"model": "constant", "assets": ["ACME"], "covariance": volatility**2})


def forward(days):
    return SPOT * np.exp((RATE - DIVIDEND_YIELD) * days / 365)


@cache
def _quotes(model, days, strikes, tick):
    frames = []
    for day in days:
        spread = np.sqrt(model.mean_variance(day / 365).item() * day / 365)
        grid = np.unique((SPOT * np.exp(spread * np.linspace(-7, 5, strikes))).round(2))
        for kind in ("call", "put"):
            market = {"spot": SPOT, "rate": RATE, "dividend_yield": DIVIDEND_YIELD}
            price = gvcal.option_prices(model, grid, day / 365, kind=kind, **market)
            bid = np.floor(price / tick) * tick
            expiry = pd.Timestamp(DATE) + pd.Timedelta(days=day)
            quotes = {"expiry": expiry, "strike": grid, "kind": kind, "bid": bid.round(9), "ask": (bid + tick).round(9)}
            frames.append(pd.DataFrame(quotes))
    return pd.concat(frames, ignore_index=True)


HESTON = heston()


def quotes_of(model=HESTON, days=DAYS, strikes=121, tick=1e-4):
    """Calls and puts from seven deviations below the spot to five above. Bid and ask are the ticks around the price."""
    return _quotes(model, tuple(days), strikes, tick).copy()


def chain_of(quotes=None, **fields):
    """European, as its prices are, unless it has roots to say otherwise."""
    quotes = quotes_of() if quotes is None else quotes
    style = None if "root" in quotes else "european"
    return Chain(**{"asset": "ACME", "date": DATE, "quotes": quotes, "style": style} | fields)


def occ_symbols(quotes, root="ACME"):
    rows = zip(quotes["expiry"], quotes["kind"], quotes["strike"], strict=True)
    return [f"{root}{expiry:%y%m%d}{kind[0].upper()}{round(1000 * strike):08}" for expiry, kind, strike in rows]


def as_yfinance(quotes, root="ACME"):
    """With a last price that is far off, as it may be."""
    columns = {"contractSymbol": occ_symbols(quotes, root), "lastTradeDate": f"{DATE} 20:55:00+00:00"}
    return pd.DataFrame(
        columns | {"strike": quotes["strike"], "lastPrice": 7.0, "bid": quotes["bid"], "ask": quotes["ask"]}
    )


def side_by_side(quotes, root="ACME"):
    """A row per expiry and strike, with columns such as bid_call and symbol_put."""
    wide = quotes.assign(symbol=occ_symbols(quotes, root)).pivot(index=["expiry", "strike"], columns="kind")
    return wide.set_axis(["_".join(names) for names in wide.columns], axis=1).reset_index()


def as_cboe(quotes, stamp="January 5, 2024 at 4:15 PM EST", root="ACME"):
    fields = "Last Sale,Net,Bid,Ask,Volume,IV,Open Interest"
    lines = ["", f'"Acme, Inc.",Last: {SPOT},Change:  1.01', f'"Date: {stamp}",Bid: 99.9,Ask: 100.1,Size: 2*3']
    lines.append(f"Expiration Date,Calls,{fields},Strike,Puts,{fields}")
    for row in side_by_side(quotes, root).itertuples():
        call = f"{row.symbol_call},7,0,{row.bid_call},{row.ask_call},0,0,0"
        put = f"{row.symbol_put},7,0,{row.bid_put},{row.ask_put},0,0,0"
        lines.append(f"{row.expiry:%a %b %d %Y},{call},{row.strike:.2f},{put}")
    return "\n".join(lines) + "\n"
