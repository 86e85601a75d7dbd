"""The far tail of an input from few tests, which the gradient of g does not lead to.

Near its median such an input may hardly matter, and yet its tail may give nearly all of Pf.
"""

import math

import numpy as np
from scipy.special import ndtri

from surefem.core.columns import Array
from surefem.errors import Notice, listing
from surefem.reliability.problem import Problem
from surefem.sampling.site_data.predictive import freedom_of

_NEARER = 0.1
"""Failure along one input that is nearer than β by this much has been missed."""


def heavy_tails(problem: Problem) -> dict[str, Array]:
    """By input: the two directions of standard normal space in which its tails lie."""
    inputs = problem.inputs
    return {
        name: np.outer([1, -1], inputs.cholesky[row])
        for row, (name, each) in enumerate(inputs.distributions.items())
        if math.isfinite(freedom_of(each)) and problem.uses(name)
    }


def missed_tail_warnings(problem: Problem, most: float) -> list[str]:
    """A warning if one such tail alone fails with a probability above the upper limit ``most``."""
    radius = -float(ndtri(most)) - _NEARER
    tails = heavy_tails(problem) if 0 < radius < math.inf else {}
    missed = [f"'{name}'" for name, ways in tails.items() if (problem.g(radius * ways) <= 0).any()]
    if not missed:
        return []
    text = (
        f"The far tail of {listing(missed)}, from few tests, fails by itself more often than this, "
        "so Pf is probably too low. Use sf.estimate."
    )
    return [Notice("missed_region", text)]
