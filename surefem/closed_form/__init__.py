"""Analytical engineering models. All are vectorised Models."""

from surefem.closed_form.bolted_tunnel import BoltedTunnel
from surefem.closed_form.concrete_beam import ConcreteBeam
from surefem.closed_form.confinement import ConvergenceConfinement
from surefem.closed_form.ground_curve import GroundCurve
from surefem.closed_form.lining import Lining
from surefem.closed_form.steel_beam import SteelBeam

__all__ = [
    "BoltedTunnel",
    "ConcreteBeam",
    "ConvergenceConfinement",
    "GroundCurve",
    "Lining",
    "SteelBeam",
]
