"""Runs a function once for many rows, in a way that cannot let one row affect another."""
