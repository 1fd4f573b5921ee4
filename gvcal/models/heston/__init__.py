"""Heston and Bates."""
