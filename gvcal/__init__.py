"""gvcal."""
