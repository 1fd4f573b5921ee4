"""Constant volatilities with jumps: Merton and Kou."""
