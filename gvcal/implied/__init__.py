"""A chain, its clean quotes, their forwards, and the variance that they replicate. No model is known here."""

from gvcal.implied.cleaning import check_chain

__all__ = ["check_chain"]
