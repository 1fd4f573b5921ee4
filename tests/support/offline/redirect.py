"""Yahoo's hosts become the stand-in, and any other address raises."""

from urllib.parse import urlsplit


class Escaped(BaseException):
    """Not an Exception, which yfinance would swallow."""


def redirected(real_request, port):
    """A replacement for curl_cffi's `Session.request`."""

    def request(self, method, url, *args, **keywords):
        parts = urlsplit(url)
        if not (parts.hostname or "").endswith(".yahoo.com"):
            raise Escaped(url)
        local = f"http://127.0.0.1:{port}{parts.path or '/'}" + (f"?{parts.query}" if parts.query else "")
        return real_request(self, method, local, *args, **keywords)

    return request
