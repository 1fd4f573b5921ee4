"""Estimators, and the inference that goes with them."""
