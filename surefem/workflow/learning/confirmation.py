"""What the solver's runs have shown of the surrogate, which decides whether it is confirmed."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.reliability import Problem
from surefem.workflow.learning.processes.posterior import NO_RESULT, Posterior, finite_margins
from surefem.workflow.learning.run_table import RunTable, with_means

_LEAST_TESTS, _LATEST = 4, 3
_SDS = 3.0
"""A run was predicted if it lies within this many standard deviations."""
_SLIGHT = 0.005
"""It was also predicted if it is off by less than this share of g at the means."""
_LOST = 0.2
"""A run is a surprise if it has lost this share of the margin that was predicted for it."""


@dataclass
class Evidence:
    failing: list[bool] = field(default_factory=list)
    foreseen: list[bool] = field(default_factory=list)
    """For each run that was placed at the limit state: whether it fails, and was predicted."""
    probed_radius: float = 0.0
    leads: list[int] = field(default_factory=list)
    """The runs that were much less safe than predicted, and are yet to be followed up."""
    flat: list[str] = field(default_factory=list)
    """The outputs that give no hint of where failure lies."""

    @property
    def missing_side(self) -> int:
        """The sign of g that none of the later runs at the limit state has; 0 if both are there."""
        later = self.failing[min(len(self.failing) // 2, max(len(self.failing) - 8, 0)) :]
        if not any(later):
            return -1
        return 1 if all(later) else 0

    @property
    def predicted(self) -> bool:
        return len(self.foreseen) >= _LEAST_TESTS and all(self.foreseen[-_LATEST:])

    def test(self, problem: Problem, posterior: Posterior, new: RunTable, others: Columns) -> None:
        """Records runs at the limit state against a posterior that has not seen them.

        ``others`` are the inputs that only the limit states read, as they were at those points.
        """
        predicted = posterior.predict(problem, new.at_means(problem) | {**others})
        actual, typical = actual_margins(problem, new, others), _at_means(problem, posterior)
        self.failing += (problem.combine(actual) <= 0).tolist()
        foreseen = np.ones(len(new), dtype=bool)
        for mode, g in actual.items():
            guess = predicted[mode]
            allowed = np.maximum(_SDS * np.hypot(guess.sd, guess.scatter), _SLIGHT * typical[mode])
            foreseen &= (np.abs(g - guess.g) <= allowed) | ~new.done
        edge = predicted.get(NO_RESULT)
        foreseen &= (
            new.done if edge is None else np.where(new.done, 1, -1) * edge.g > -_SDS * edge.sd
        )
        self.foreseen += foreseen.tolist()


def actual_margins(
    problem: Problem, runs: RunTable, others: Columns | None = None
) -> dict[str, Array]:
    """g of each mode in the runs. It is far below zero in a run without a result."""
    outputs = {name: runs.y.get(name, np.full(len(runs), np.nan)) for name in problem.outputs}
    return finite_margins(problem, runs.at_means(problem) | {**(others or {})}, outputs)


def flat_outputs(problem: Problem, runs: RunTable) -> list[str]:
    """Those that have one value in most runs, as a plastic strain may, while no run fails."""
    solved = runs.take(runs.done)
    if np.any(problem.combine(actual_margins(problem, solved)) <= 0):
        return []
    counts = {name: np.unique(solved.y[name], return_counts=True)[1] for name in problem.outputs}
    return [name for name, each in counts.items() if 2 * each.max() > len(solved)]


def surprises(
    problem: Problem, posterior: Posterior, runs: RunTable, *, left_out: bool
) -> np.ndarray:
    """Which runs are safe, but much less so than predicted: another mode may govern there.

    With ``left_out`` the runs are those of the posterior, and each is predicted from the others.
    """
    x, actual = runs.at_means(problem), actual_margins(problem, runs)
    means, sds = {}, {}
    for name in problem.outputs:
        each = posterior.processes[name]
        if left_out:
            means[name], sds[name] = each.process.left_out
        else:
            means[name], sds[name] = (
                each.mean(x),
                np.hypot(each.process.sd(each.coding(x)), each.run_sd),
            )
    expected, typical = posterior.margins_at(problem, x, means), _at_means(problem, posterior)
    least = dict(expected)
    for name in problem.outputs:
        for shift in (-2, 2):
            moved = posterior.margins_at(
                problem, x, means | {name: means[name] + shift * sds[name]}
            )
            least = {mode: np.minimum(least[mode], moved[mode]) for mode in least}
    found = np.zeros(len(runs), dtype=bool)
    for mode, g in actual.items():
        lost = expected[mode] - g
        found |= (
            (g > 0) & (g < least[mode]) & (lost > _LOST * np.maximum(expected[mode], typical[mode]))
        )
    return found


def _at_means(problem: Problem, posterior: Posterior) -> dict[str, float]:
    x = with_means(problem, {}, 1)
    means = posterior.means(problem, x)
    return {mode: abs(float(g[0])) for mode, g in posterior.margins_at(problem, x, means).items()}
