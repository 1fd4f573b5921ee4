"""Contracts, and the engines that value one under a model."""
