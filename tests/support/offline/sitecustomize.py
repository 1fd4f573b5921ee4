"""Loaded into a child process through PYTHONPATH: Yahoo's hosts become the stand-in, and any other address raises."""

import os
from urllib.parse import urlsplit

from curl_cffi.requests import Session

_request = Session.request


class Escaped(BaseException):
    """Not an Exception, which yfinance would swallow."""


def request(self, method, url, *args, **options):
    parts = urlsplit(url)
    if not (parts.hostname or "").endswith(".yahoo.com"):
        raise Escaped(url)
    local = f"http://127.0.0.1:{os.environ['STAND_IN_PORT']}{parts.path or '/'}"
    return _request(self, method, local + (f"?{parts.query}" if parts.query else ""), *args, **options)


Session.request = request
