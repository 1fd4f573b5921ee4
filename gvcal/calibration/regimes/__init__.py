"""Markov-modulated covariances, by counting transitions or as a hidden chain."""
