"""A staged model on the user's own mesh."""

from surefem.fe_adapters.section.model import Section
from surefem.fe_adapters.section.solution import SectionSolution

__all__ = ["Section", "SectionSolution"]
