"""Analyses that apply a method many times."""
