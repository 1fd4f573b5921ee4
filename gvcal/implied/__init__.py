"""A chain, its clean quotes, their forwards, and the variance that they replicate. No model is known here."""

from gvcal.implied.smiles import clean
from gvcal.implied.strikes import ImpliedStrikes, check_chain, replicate

__all__ = ["ImpliedStrikes", "check_chain", "clean", "replicate"]
