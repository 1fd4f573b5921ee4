"""A stand-in for Yahoo on 127.0.0.1, which real yfinance talks to."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import pandas as pd


def _error(code, description):
    return json.dumps({"chart": {"result": None, "error": {"code": code, "description": description}}})


FAULTS = {
    "404": (404, _error("Not Found", "No data found, symbol may be delisted")),
    "429": (429, "Too Many Requests"),
    "401": (401, json.dumps({"finance": {"result": None, "error": {"code": "Unauthorized"}}})),
    "500 html": (500, "<html><body>Server error</body></html>"),
    "500 json": (500, _error("Internal Server Error", "Try again")),
    "cut json": (200, '{"chart": {"result": [{"meta": {"curr'),
}


class StandIn:
    """`closes` maps a symbol to a Series. `faults` maps one to a fault, or to a list of them for one request each."""

    def __init__(self):
        self.closes, self.faults, self.zones, self.splits, self.bodies = {}, {}, {}, {}, {}
        self.open_now = False
        self.requests = []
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
        return {"PYTHONPATH": str(Path(__file__).parent / "offline"), "STAND_IN_PORT": str(self.server.server_port)}

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    def _answer(self, path):
        parts = urlsplit(path)
        if "/chart/" not in parts.path:
            return (200, "crumb") if parts.path.endswith("getcrumb") else (404, "{}")
        symbol, query = unquote(parts.path.rpartition("/")[2]), parse_qs(parts.query)
        self.requests.append(symbol)
        fault = self.faults.get(symbol)
        if isinstance(fault, list):
            fault = fault.pop(0) if fault else None
        if fault == "slow":
            time.sleep(2)
        if symbol in self.bodies:
            return 200, self.bodies[symbol]
        if fault in FAULTS or symbol not in self.closes:
            return FAULTS[fault if fault in FAULTS else "404"]
        return 200, json.dumps(self._chart(symbol, query, fault))

    def _chart(self, symbol, query, fault):
        zone, closes = self.zones.get(symbol, "America/New_York"), self.closes[symbol]
        stamps = ((closes.index + pd.Timedelta(hours=8, minutes=30)).tz_localize(zone)).as_unit("s").asi8
        low, high = (int(query.get(name, [edge])[0]) for name, edge in (("period1", 0), ("period2", 2**40)))
        rows = [(int(t), None if pd.isna(c) else c) for t, c in zip(stamps, closes, strict=True) if low <= t < high]
        values = [close for _, close in rows]
        midnight = int(pd.Timestamp.now(zone).normalize().timestamp())
        start, end = (midnight, midnight + 86399) if self.open_now else (midnight - 54000, midnight - 28800)
        session = {"timezone": "X", "start": start, "end": end, "gmtoffset": 0}
        quote = dict.fromkeys(("open", "high", "low", "close"), values) | {"volume": [1000] * len(rows)}
        result = {
            "meta": {
                "currency": "USD",
                "symbol": symbol,
                "instrumentType": "EQUITY",
                "exchangeTimezoneName": zone,
                "regularMarketTime": end,
                "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), session),
                "validRanges": ["1d", "5d", "max"],
            },
            "timestamp": [stamp for stamp, _ in rows] + [high - 1] * (fault == "ragged"),
            "indicators": {"quote": [quote], "adjclose": [{"adjclose": [c and 0.9 * c for c in values]}]},
        }
        if symbol in self.splits:
            split = {"date": rows[-1][0], "numerator": self.splits[symbol], "denominator": 1}
            result["events"] = {"splits": {str(rows[-1][0]): split}}
        return {"chart": {"result": [result], "error": None}}
