"""Two immiscible fluids in deforming rock."""

from surefem.fe_adapters.fem.two_phase.analysis import TwoPhaseFlow, TwoPhaseState
from surefem.fe_adapters.fem.two_phase.boundaries import Bath
from surefem.fe_adapters.fem.two_phase.fluids import TwoFluids

__all__ = ["Bath", "TwoFluids", "TwoPhaseFlow", "TwoPhaseState"]
