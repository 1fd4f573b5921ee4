"""Quadrature, matrices and transforms. Nothing here knows a model."""
