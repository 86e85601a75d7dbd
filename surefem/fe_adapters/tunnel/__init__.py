"""A deep circular tunnel, dug and lined round by round on the built-in solver."""

from surefem.fe_adapters.tunnel.model import Tunnel
from surefem.fe_adapters.tunnel.solution import TunnelSolution

__all__ = ["Tunnel", "TunnelSolution"]
