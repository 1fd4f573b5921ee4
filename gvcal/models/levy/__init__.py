"""Lévy models of one asset, plain and on a stochastic clock."""
