"""Other people's solvers, driven through their input and output files."""

from surefem.fe_adapters.external.model import External
from surefem.fe_adapters.external.readers.basic import Column, Json, Parser
from surefem.fe_adapters.external.readers.calculix_dat import CalculiXDat
from surefem.fe_adapters.external.readers.frd import Frd
from surefem.fe_adapters.external.readers.listing import Listing
from surefem.fe_adapters.external.readers.pattern import Pattern
from surefem.fe_adapters.external.readers.vtu import Vtu
from surefem.fe_adapters.external.solvers.abaqus import Abaqus
from surefem.fe_adapters.external.solvers.calculix import CalculiX
from surefem.fe_adapters.external.solvers.dakota import Dakota
from surefem.fe_adapters.external.solvers.kratos import Kratos
from surefem.fe_adapters.external.solvers.opengeosys import OpenGeoSys
from surefem.fe_adapters.external.solvers.opensees import OpenSees

__all__ = [
    "Abaqus",
    "CalculiX",
    "CalculiXDat",
    "Column",
    "Dakota",
    "External",
    "Frd",
    "Json",
    "Kratos",
    "Listing",
    "OpenGeoSys",
    "OpenSees",
    "Parser",
    "Pattern",
    "Vtu",
]
