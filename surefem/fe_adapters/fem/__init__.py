"""A staged finite-element solver for plane strain and axisymmetry."""

from surefem.fe_adapters.fem.loads import BodyForce, Pressure, Support, Traction
from surefem.fe_adapters.fem.materials import (
    Bolts,
    DruckerPrager,
    Elastic,
    MohrCoulomb,
    Tresca,
    VonMises,
)
from surefem.fe_adapters.fem.mesh import Mesh, grid
from surefem.fe_adapters.fem.stages import Analysis, Stage, State

__all__ = [
    "Analysis",
    "BodyForce",
    "Bolts",
    "DruckerPrager",
    "Elastic",
    "Mesh",
    "MohrCoulomb",
    "Pressure",
    "Stage",
    "State",
    "Support",
    "Traction",
    "Tresca",
    "VonMises",
    "grid",
]
