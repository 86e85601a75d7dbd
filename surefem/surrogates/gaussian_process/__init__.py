"""Gaussian processes (kriging)."""
