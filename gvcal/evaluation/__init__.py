"""Judging forecasts out of sample, and fitting many baskets."""
