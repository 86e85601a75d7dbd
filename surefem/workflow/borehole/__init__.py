"""The stability of a borehole over many realisations: where it yields, and its mud window."""

from surefem.workflow.borehole.mud_window import MudWindow, mud_window
from surefem.workflow.borehole.yield_map import YieldMap, yield_map

__all__ = ["MudWindow", "YieldMap", "mud_window", "yield_map"]
