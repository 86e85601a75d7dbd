"""Cheap models fitted to solver runs."""

from surefem.surrogates.fitting import fit
from surefem.surrogates.selection import Selection
from surefem.surrogates.surrogate import Surrogate, load

__all__ = ["Selection", "Surrogate", "fit", "load"]
