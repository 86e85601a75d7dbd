"""What the studies that set one input to each of several values have in common."""

from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice
from surefem.reliability.problem import Problem
from surefem.reliability.studies.variations import vary
from surefem.sampling.distributions.derived import read_numbers


def read_levels(what: str, given: Any, most: int) -> Array:
    """Rising numbers, from a list, an array or a range."""
    if hasattr(given, "__len__") and len(given) > most:
        raise SurefemError(f"{what} has {len(given):,} values, past the limit of {most:,}.")
    values = read_numbers(what, given)
    if (np.diff(values) <= 0).any():
        raise SurefemError(f"{what} must rise from each value to the next.")
    return values


def at_level(problem: Problem, name: str, value: float) -> Problem:
    """The problem with this input as a constant, whether or not anything uses it."""
    check_choice("input", name, problem.inputs.given)
    has_runs = problem.region is not None and name in problem.region.ranges
    if problem.uses(name) or has_runs:
        return vary(problem, {f"{name}.value": float(value)})
    return problem.replace(inputs=problem.inputs.replace({name: float(value)}))


def spread_over(count: int, most: int) -> list[int]:
    """Up to ``most`` of ``count`` rows, evenly spaced, the first and last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def check_cheap(problem: Problem, study: str) -> None:
    if problem.costly:
        raise SurefemError(
            f"{study} makes some million calls, and each would be a solver run. Add [learning] to "
            "the study, or fit a surrogate."
        )
