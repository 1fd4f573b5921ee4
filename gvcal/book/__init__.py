"""Held swaps and their marks."""
