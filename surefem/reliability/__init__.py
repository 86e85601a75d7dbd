"""Problems, results, and the methods that lead from one to the other."""

from surefem.reliability.approximation.form import form
from surefem.reliability.approximation.fosm import fosm
from surefem.reliability.approximation.sorm import sorm
from surefem.reliability.estimate import estimate
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result
from surefem.reliability.simulation.importance_sampling import importance_sampling
from surefem.reliability.simulation.monte_carlo import monte_carlo
from surefem.reliability.simulation.output_distribution import (
    OutputDistribution,
    output_distribution,
)
from surefem.reliability.simulation.subset_simulation import subset_simulation
from surefem.reliability.studies.convergence import Convergence, convergence
from surefem.reliability.studies.design_for import DesignResult, design_for
from surefem.reliability.studies.fragility import Fragility
from surefem.reliability.studies.over_time.result import OverTime
from surefem.reliability.studies.updating.evidence import Measured, Survived
from surefem.reliability.studies.updating.result import Updated

__all__ = [
    "Convergence",
    "DesignResult",
    "Fragility",
    "Measured",
    "OutputDistribution",
    "OverTime",
    "Problem",
    "Result",
    "Survived",
    "Updated",
    "convergence",
    "design_for",
    "estimate",
    "form",
    "fosm",
    "importance_sampling",
    "monte_carlo",
    "output_distribution",
    "sorm",
    "subset_simulation",
]
