"""Distributions from measured data: fitted, or predicted from a few tests."""
