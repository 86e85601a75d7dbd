"""Problems, results, and the methods that lead from one to the other."""

from surefem.reliability.form import form
from surefem.reliability.monte_carlo import monte_carlo
from surefem.reliability.output_distribution import OutputDistribution, output_distribution
from surefem.reliability.problem import Problem
from surefem.reliability.result import Result
from surefem.reliability.sorm import sorm

__all__ = [
    "OutputDistribution",
    "Problem",
    "Result",
    "form",
    "monte_carlo",
    "output_distribution",
    "sorm",
]
