"""A stand-in for Yahoo on 127.0.0.1, which real yfinance talks to. Its bodies have Yahoo's shapes and made-up data."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np
import pandas as pd
from curl_cffi.requests import Session

from tests.support.offline.redirect import redirected

_REAL_REQUEST = Session.request


def _error(code, description, section="chart"):
    return json.dumps({section: {"result": None, "error": {"code": code, "description": description}}})


FAULTS = {
    "404": (404, _error("Not Found", "No data found, symbol may be delisted")),
    "404 html": (404, "<html><body>Not Found on Accelerator</body></html>"),
    "400": (400, _error("Bad Request", "Data doesn't exist for startDate")),
    "200 error": (200, _error("Internal Server Error", "Try again")),
    "429": (429, "Too Many Requests"),
    "401": (401, _error("Unauthorized", "Invalid Crumb", "finance")),
    "500 html": (500, "<html><body>Server error</body></html>"),
    "500 json": (500, _error("Internal Server Error", "Try again")),
    "cut json": (200, '{"chart": {"result": [{"meta": {"curr'),
    "no result": (200, json.dumps({"optionChain": {"result": [], "error": None}})),
    "null result": (200, json.dumps({"optionChain": {"result": None, "error": None}})),
}


def series(*values, start="2021-01-04"):
    return pd.Series(values, pd.bdate_range(start, periods=len(values)), float)


def stored():
    return pd.read_csv("data/prices.csv", index_col=0, parse_dates=True, dtype=object).astype(float)


def write_released(**closes):
    """A data folder as format 1 has it: closes of an unmarked basis. Returns the text of prices.csv."""
    Path("data").mkdir()
    pd.DataFrame(closes).to_csv("data/prices.csv", index_label="Date")
    return Path("data/prices.csv").read_text()


def said(result):
    """A command's standard error, on one line."""
    return " ".join(result.stderr.split())


def made_up_chain(date, days=(7, 14, 21, 28, 35, 63, 91, 182, 364), volatility=0.3, spot=100.0):
    """What `StandIn.chains` holds: quotes around Black's prices at a rate of 0, on `date`."""
    from scipy.special import ndtr

    date, tables = pd.Timestamp(date), []
    for count in days:
        deviation = volatility * np.sqrt(count / 365)
        strikes = np.unique(np.round(2 * spot * np.exp(deviation * np.linspace(-4, 4, 41))) / 2)
        upper = np.log(spot / strikes) / deviation + deviation / 2
        calls = spot * ndtr(upper) - strikes * ndtr(upper - deviation)
        for kind, prices in (("call", calls), ("put", calls - spot + strikes)):
            quotes = {"strike": strikes, "bid": (prices - 0.01).clip(0).round(2), "ask": (prices + 0.01).round(2)}
            tables.append(pd.DataFrame(quotes).assign(expiry=date + pd.Timedelta(days=count), kind=kind))
    return {"date": date, "spot": spot, "quotes": pd.concat(tables, ignore_index=True)}


def _seconds(moment):
    return int(pd.Timestamp(moment).timestamp())


def _listed(values):
    return [None if pd.isna(value) else float(value) for value in values]


class StandIn:
    """Each attribute maps a symbol to what is served for it.

    closes: a Series. adjusted: a Series, or None for no adjclose; 0.9 of the closes by default.
    bars: a DataFrame with any of open, high, low and volume; the close by default.
    splits: {date: ratio}, or a ratio for the last day. dividends: {date: amount}.
    zones: a time zone. meta: fields of the chart's meta. bodies, option_bodies: a whole reply.
    chains: a `made_up_chain`. earnings: a list of dates, with any time in UTC.
    estimates: the symbols whose earnings are marked as such. Without a crumb, only charts answer.
    faults, option_faults, earnings_faults: one of FAULTS, "slow" or "ragged", or a list of them for one request each.
    """

    def __init__(self):
        self.closes, self.adjusted, self.bars, self.splits, self.dividends = {}, {}, {}, {}, {}
        self.zones, self.meta, self.bodies, self.option_bodies, self.chains, self.earnings = {}, {}, {}, {}, {}, {}
        self.faults, self.option_faults, self.earnings_faults = {}, {}, {}
        self.open_now, self.estimates, self.crumb_status, self.count = False, set(), 200, 0
        self.requests, self.option_requests, self.earnings_requests = [], [], []
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, body = stand_in._answer(self.path)
                with suppress(OSError):  # the client may have timed out
                    self.send_response(status)
                    self.send_header("Content-Length", str(len(body.encode())))
                    self.end_headers()
                    self.wfile.write(body.encode())

            def log_message(self, *args):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()

    @property
    def environment(self):
        """For a child process."""
        return {"PYTHONPATH": str(Path(__file__).parent / "offline"), "STAND_IN_PORT": str(self.server.server_port)}

    def serve_this_process(self, monkeypatch):
        """Answer the yfinance of this process, with no pauses between attempts."""
        monkeypatch.setattr(Session, "request", redirected(_REAL_REQUEST, self.server.server_port))
        monkeypatch.setattr("gvcal.readers.yahoo.session.FIRST_PAUSE_SECONDS", 0)
        return self

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    def _answer(self, path):
        parts = urlsplit(path)
        *_, service, symbol = ["", *map(unquote, parts.path.split("/"))]
        services = {
            "chart": (self.requests, self.faults, self._chart),
            "options": (self.option_requests, self.option_faults, self._options),
            "quoteSummary": (self.earnings_requests, self.earnings_faults, self._calendar),
        }
        self.count += 1
        if symbol == "getcrumb":
            return (200, "crumb") if self.crumb_status == 200 else FAULTS[str(self.crumb_status)]
        if service not in services:
            return 404, "{}"
        if self.crumb_status != 200 and service != "chart":
            return FAULTS["401"]
        requests, faults, body = services[service]
        requests.append(symbol)
        fault = faults.get(symbol)
        if isinstance(fault, list):
            fault = fault.pop(0) if fault else None
        if fault == "slow":
            time.sleep(2)
        if fault in FAULTS:
            return FAULTS[fault]
        query = {name: values[0] for name, values in parse_qs(parts.query).items()}
        content = body(symbol, query | {"fault": fault})
        if content is None:
            return FAULTS["404"]
        return 200, content if isinstance(content, str) else json.dumps(content)

    def _chart(self, symbol, query):
        if symbol in self.bodies or symbol not in self.closes:
            return self.bodies.get(symbol)
        zone, closes = self.zones.get(symbol, "America/New_York"), self.closes[symbol]

        def stamps(dates):
            return (pd.DatetimeIndex(dates) + pd.Timedelta(hours=8, minutes=30)).tz_localize(zone).as_unit("s").asi8

        low, high = int(query.get("period1", 0)), int(query.get("period2", 2**40))
        closes = closes[(low <= stamps(closes.index)) & (stamps(closes.index) < high)]
        given = self.bars.get(symbol, pd.DataFrame()).reindex(closes.index)
        quote = {name: _listed(given.get(name, closes)) for name in ("open", "high", "low", "close")}
        quote["volume"] = _listed(given.get("volume", [1000] * len(closes)))
        indicators = {"quote": [quote if len(closes) else {}]}
        if (adjusted := self.adjusted.get(symbol, 0.9 * closes)) is not None:
            indicators["adjclose"] = [{"adjclose": _listed(adjusted.reindex(closes.index))}]

        splits = self.splits.get(symbol, {})
        splits = splits if isinstance(splits, dict) else dict.fromkeys(closes.index[-1:], splits)
        events = {
            "splits": {date: {"numerator": ratio, "denominator": 1} for date, ratio in splits.items()},
            "dividends": {date: {"amount": amount} for date, amount in self.dividends.get(symbol, {}).items()},
        }
        result = {
            "meta": self._meta(symbol, zone),
            "timestamp": stamps(closes.index).tolist() + [high - 1] * (query["fault"] == "ragged"),
            "indicators": indicators,
            "events": {
                kind: {
                    str(stamp): {"date": stamp, **event}
                    for stamp, event in zip(stamps(list(own)).tolist(), own.values(), strict=True)
                }
                for kind, own in events.items()
                if own
            },
        }
        return {"chart": {"result": [result], "error": None}}

    def _meta(self, symbol, zone):
        midnight = _seconds(pd.Timestamp.now(zone).normalize())
        start, end = (midnight, midnight + 86399) if self.open_now else (midnight - 54000, midnight - 28800)
        hours = {"timezone": "X", "start": start, "end": end, "gmtoffset": 0}
        return {
            "currency": "USD",
            "symbol": symbol,
            "exchangeName": "NYQ",
            "instrumentType": "INDEX" if symbol.startswith("^") else "EQUITY",
            "exchangeTimezoneName": zone,
            "regularMarketTime": end,
            "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), hours),
            "validRanges": ["1d", "5d", "max"],
        } | self.meta.get(symbol, {})

    def _options(self, symbol, query):
        if symbol in self.option_bodies:
            return self.option_bodies[symbol]
        result = {"underlyingSymbol": symbol, "expirationDates": [], "quote": {"symbol": symbol}, "options": []}
        if chain := self.chains.get(symbol):
            moment = _seconds((chain["date"] + pd.Timedelta(hours=16)).tz_localize("America/New_York"))
            result["expirationDates"] = sorted(set(map(_seconds, chain["quotes"]["expiry"].unique())))
            result["quote"] |= {
                "regularMarketPrice": chain["spot"],
                "regularMarketTime": moment,
                "exchangeTimezoneName": "America/New_York",
            }
            expiry = int(query.get("date", result["expirationDates"][0]))
            contracts = {"expirationDate": expiry, "calls": [], "puts": []}
            for row in chain["quotes"][chain["quotes"]["expiry"] == pd.Timestamp(expiry, unit="s")].itertuples():
                name = f"{symbol.lstrip('^')}{row.expiry:%y%m%d}{row.kind[0].upper()}{round(1000 * row.strike):08d}"
                contract = {"contractSymbol": name, "strike": row.strike, "bid": row.bid, "ask": row.ask}
                contracts[f"{row.kind}s"].append(contract | {"lastPrice": 1.0, "lastTradeDate": moment})
            result["options"] = [contracts]
        return {"optionChain": {"result": [result], "error": None}}

    def _calendar(self, symbol, query):
        if symbol not in self.earnings:
            return None
        earnings = {"earningsDate": [_seconds(date) for date in self.earnings[symbol]]}
        earnings["isEarningsDateEstimate"] = symbol in self.estimates
        return {"quoteSummary": {"result": [{"calendarEvents": {"earnings": earnings}}], "error": None}}
