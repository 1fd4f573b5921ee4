"""The version of gvcal."""

__version__ = "0.1.0"
