"""Problems, results, and the methods that lead from one to the other."""

from surefem.reliability.convergence import Convergence, convergence
from surefem.reliability.design import DesignResult, design_for
from surefem.reliability.estimate import estimate
from surefem.reliability.form import form
from surefem.reliability.fosm import fosm
from surefem.reliability.importance_sampling import importance_sampling
from surefem.reliability.monte_carlo import monte_carlo
from surefem.reliability.output_distribution import OutputDistribution, output_distribution
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result
from surefem.reliability.sorm import sorm
from surefem.reliability.subset_simulation import subset_simulation

__all__ = [
    "Convergence",
    "DesignResult",
    "OutputDistribution",
    "Problem",
    "Result",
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
