"""Analytical engineering models. All are vectorised Models."""

from surefem.closed_form.bolted_tunnel import BoltedTunnel
from surefem.closed_form.confinement import ConvergenceConfinement
from surefem.closed_form.ground_curve import GroundCurve
from surefem.closed_form.lining import Lining

__all__ = ["BoltedTunnel", "ConvergenceConfinement", "GroundCurve", "Lining"]
