"""A staged finite-element solver for plane strain and axisymmetry."""

from surefem.fe_adapters.fem.consolidation import Consolidation, PorousState
from surefem.fe_adapters.fem.initial_stress import AtRest
from surefem.fe_adapters.fem.loads import BodyForce, Drain, Pressure, Spring, Support, Traction
from surefem.fe_adapters.fem.materials import (
    Bolts,
    DruckerPrager,
    Elastic,
    HoekBrown,
    MohrCoulomb,
    Tresca,
    VonMises,
)
from surefem.fe_adapters.fem.mesh import Group, Mesh, grid
from surefem.fe_adapters.fem.moments import Moments, RandomElastic
from surefem.fe_adapters.fem.porous import Fluid
from surefem.fe_adapters.fem.reading import read_mesh
from surefem.fe_adapters.fem.safety import FactorOfSafety
from surefem.fe_adapters.fem.stages import Analysis, Stage, State
from surefem.fe_adapters.fem.two_phase import Bath, TwoFluids, TwoPhaseFlow, TwoPhaseState
from surefem.fe_adapters.fem.water import Water

__all__ = [
    "Analysis",
    "AtRest",
    "Bath",
    "BodyForce",
    "Bolts",
    "Consolidation",
    "Drain",
    "DruckerPrager",
    "Elastic",
    "FactorOfSafety",
    "Fluid",
    "Group",
    "HoekBrown",
    "Mesh",
    "MohrCoulomb",
    "Moments",
    "PorousState",
    "Pressure",
    "RandomElastic",
    "Spring",
    "Stage",
    "State",
    "Support",
    "Traction",
    "Tresca",
    "TwoFluids",
    "TwoPhaseFlow",
    "TwoPhaseState",
    "VonMises",
    "Water",
    "grid",
    "read_mesh",
]
