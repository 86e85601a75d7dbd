"""Which doubts about single runs have no bearing on a confirmed answer."""

import numpy as np

from surefem.core.columns import to_columns
from surefem.core.function import Given
from surefem.reliability import Problem
from surefem.workflow.campaign import Runs

_CLEARLY = 0.25
"""A run fails clearly if g is below zero by this share of the greatest g in any run."""


def far_out_doubts(problem: Problem, runs: Runs) -> set[str]:
    """The doubts that only runs deep in the failure region raised.

    An error in such a run hides no failure, and later runs have tested the surrogate that it went
    into. A doubt about a safe run always stays, since that run is the evidence of safety there.
    """
    if not any(runs.row_doubts) or runs.x.empty:
        return set()
    means = {name: np.full(len(runs.table), mean) for name, mean in problem.inputs.centre.items()}
    x = means | to_columns(runs.table, runs.input_names)
    outputs = to_columns(runs.table, runs.output_names)
    with np.errstate(all="ignore"):
        margins = problem.replace(model=Given(outputs)).margins(x, outputs)
    g = problem.combine(margins)
    is_far = g < -_CLEARLY * g[g > 0].max(initial=0)
    far: set[str] = set()
    near: set[str] = set()
    for doubts, row_is_far in zip(runs.row_doubts, is_far, strict=True):
        (far if row_is_far else near).update(doubts)
    return far - near
