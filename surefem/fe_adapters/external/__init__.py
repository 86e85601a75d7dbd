"""Other people's solvers, driven through their input and output files."""

from surefem.fe_adapters.external.model import External
from surefem.fe_adapters.external.readers.basic import Column, Json, Parser
from surefem.fe_adapters.external.readers.calculix_dat import CalculiXDat
from surefem.fe_adapters.external.readers.pattern import Pattern
from surefem.fe_adapters.external.solvers.calculix import CalculiX
from surefem.fe_adapters.external.solvers.dakota import Dakota

__all__ = ["CalculiX", "CalculiXDat", "Column", "Dakota", "External", "Json", "Parser", "Pattern"]
