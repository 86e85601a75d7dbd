"""Cheap models fitted to solver runs."""

from surefem.surrogates.fitting import fit
from surefem.surrogates.surrogate import Surrogate, load
from surefem.surrogates.validation.selection import Selection

__all__ = ["Selection", "Surrogate", "fit", "load"]
