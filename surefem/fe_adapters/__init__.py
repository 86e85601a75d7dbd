"""Finite-element models: the built-in ones, and the adapters for other solvers."""

from surefem.fe_adapters.borehole import Borehole, BoreholeSolution
from surefem.fe_adapters.external import (
    CalculiX,
    CalculiXDat,
    Column,
    Dakota,
    External,
    Json,
    Parser,
    Pattern,
)
from surefem.fe_adapters.tunnel import Tunnel, TunnelSolution

__all__ = [
    "Borehole",
    "BoreholeSolution",
    "CalculiX",
    "CalculiXDat",
    "Column",
    "Dakota",
    "External",
    "Json",
    "Parser",
    "Pattern",
    "Tunnel",
    "TunnelSolution",
]
