"""The history of fits: gvcal.db."""
