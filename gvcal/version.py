"""The version of gvcal."""

__version__ = "0.3.0"
