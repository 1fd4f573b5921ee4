"""The version of gvcal."""

__version__ = "0.2.0"
