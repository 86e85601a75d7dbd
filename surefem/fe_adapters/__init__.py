"""Finite-element models: the built-in ones, and the adapters for other solvers."""

from surefem.fe_adapters.tunnel import Tunnel, TunnelSolution

__all__ = ["Tunnel", "TunnelSolution"]
