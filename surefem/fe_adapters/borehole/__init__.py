"""A plane-strain section of a well in porous rock."""

from surefem.fe_adapters.borehole.model import Borehole
from surefem.fe_adapters.borehole.solution import BoreholeSolution

__all__ = ["Borehole", "BoreholeSolution"]
