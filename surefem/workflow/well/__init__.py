"""The stability of a borehole over many realisations: where it yields, and its mud window."""

from surefem.workflow.well.window import MudWindow, mud_window
from surefem.workflow.well.yielding import YieldMap, yield_map

__all__ = ["MudWindow", "YieldMap", "mud_window", "yield_map"]
