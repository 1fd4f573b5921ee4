"""Loaded into a child process through PYTHONPATH, so that its yfinance reaches the stand-in and nothing else."""

import os

from curl_cffi.requests import Session
from redirect import redirected

Session.request = redirected(Session.request, os.environ["STAND_IN_PORT"])
