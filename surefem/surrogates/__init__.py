"""Cheap models fitted to solver runs."""

from surefem.surrogates.fitting import fit
from surefem.surrogates.surrogate import Surrogate

__all__ = ["Surrogate", "fit"]
