"""Outputs that nearly cancel, such as the settlements of two footings, are learned as one.

Their surrogates would err independently, and those errors would swamp the small difference.
"""

import numpy as np

from surefem.formula.differences import differences_in
from surefem.reliability import Problem
from surefem.workflow.learning.processes.guide import CheapModel
from surefem.workflow.learning.run_table import RunTable

Differences = dict[str, tuple[str, str]]
"""The name of each difference, and its two outputs."""

_CANCELS = 0.5
"""Two outputs cancel if their difference scatters less than this share of each."""


def differences_of(problem: Problem) -> Differences:
    """Each ``a - b`` between two outputs in the problem's formulas."""
    formulas = *problem.limit_states.values(), *problem.quantities.values()
    return differences_in(formulas, getattr(problem, "outputs", ()))


def worth_learning(problem: Problem, runs: RunTable, cheap: CheapModel | None) -> Differences:
    """The differences to learn in place of their two outputs.

    Either the outputs cancel in the first runs, or the cheap model gives only their difference.
    """
    y, chosen = runs.take(runs.done).y, {}
    for name, (first, second) in differences_of(problem).items():
        cancels = np.std(y[first] - y[second]) < _CANCELS * min(y[first].std(), y[second].std())
        is_all_known = cheap is not None and cheap.informs(name) and not cheap.informs(first)
        if cancels or is_all_known:
            chosen[name] = first, second
    return chosen
