"""Pf over many periods, with ageing and renewed loads."""
