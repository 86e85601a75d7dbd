"""Other people's solvers, driven through their input and output files."""

from surefem.fe_adapters.external.calculix import CalculiX
from surefem.fe_adapters.external.dakota import Dakota
from surefem.fe_adapters.external.dat import CalculiXDat
from surefem.fe_adapters.external.model import External
from surefem.fe_adapters.external.pattern import Pattern
from surefem.fe_adapters.external.readers import Column, Json, Parser

__all__ = ["CalculiX", "CalculiXDat", "Column", "Dakota", "External", "Json", "Parser", "Pattern"]
