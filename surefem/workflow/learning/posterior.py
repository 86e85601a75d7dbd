"""What the runs so far say of the sign of g at any point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array, Columns
from surefem.core.function import Given
from surefem.core.region import Region
from surefem.reliability import Problem
from surefem.workflow.learning.failed_run_classifier import Breakdown
from surefem.workflow.learning.output_process import Response

_HUGE = 1e100
_NO_RESULT = "\0no result"
"""The name of the extra mode, and of its hidden output, where failed runs count as failures."""


@dataclass(frozen=True, eq=False)
class Signs:
    index: Array
    """g over its sd, for the mode that governs: the point fails with probability Φ(−index)."""
    shares: dict[str, Array]
    """Each output's signed part in that sd. Their squares add up to 1."""


@dataclass(frozen=True, eq=False)
class Belief:
    """Its methods take a problem whose model only names its outputs."""

    responses: Mapping[str, Response]
    breakdown: Breakdown | None
    runs: int

    def outputs(self, problem: Problem, x: Columns) -> dict[str, Array]:
        chosen = {name: self.responses[name] for name in problem.outputs}
        return {name: each.transform.backward(each.mean(x)) for name, each in chosen.items()}

    def fails(self, problem: Problem, x: Columns) -> np.ndarray:
        """By the best guess of the outputs."""
        failed = problem.combine(_margins(problem, x, self.outputs(problem, x))) <= 0
        counted = self._counted(problem)
        return np.asarray(failed | (counted.mean(x) <= 0) if counted else failed)

    def signs(self, problem: Problem, x: Columns) -> Signs:
        modes = self._modes(problem, x)
        sds = {name: _length(parts, g) for name, (g, parts) in modes.items()}
        indices = {
            name: np.clip(np.where(g == 0, -1e-290, g) / sds[name], -1e6, 1e6)
            for name, (g, _) in modes.items()
        }
        index = np.minimum(problem.combine(indices), indices.get(_NO_RESULT, np.inf))
        shares: dict[str, Array] = {}
        open_rows = np.ones(len(index), dtype=bool)
        for name, (_, parts) in modes.items():
            governs = open_rows & (indices[name] == index)
            open_rows &= ~governs
            for output, part in parts.items():
                shares[output] = np.where(governs, part / sds[name], shares.get(output, 0.0))
        return Signs(index, shares)

    def correlation(self, x: Columns, shares: Mapping[str, Array]) -> Array:
        """Of the errors in the index at the points. The outputs err independently."""
        matrix = np.zeros((len(next(iter(x.values()))),) * 2)
        for name, share in shares.items():
            source = self.responses.get(name, self.breakdown)
            if source is not None and share.any():
                matrix += share[:, None] * source.correlation(x) * share
        np.fill_diagonal(matrix, 1)
        return matrix

    def at_worst(self, problem: Problem) -> Problem:
        """The problem that fails wherever this one might, to within two sds."""
        names = [*problem.limit_states, *[_NO_RESULT] * bool(self._counted(problem))]
        states = {name: f"_g{i}" for i, name in enumerate(names)}

        def lowered(x: Columns) -> dict[str, Array]:
            modes = self._modes(problem, x).items()
            return {states[name]: g - 2 * _length(parts, g) for name, (g, parts) in modes}

        cuts = [*problem.cut_sets, *[(_NO_RESULT,)] * (_NO_RESULT in states)]
        model = Given(states.values(), lowered, problem.inputs.names)
        return Problem(problem.inputs, states, model=model, system=cuts)

    def at_best_guess(self, problem: Problem, region: Region) -> Problem:
        model = Given(problem.outputs, lambda x: self.outputs(problem, x), problem.inputs.names)
        model.region = region
        return problem.replace(model=model)

    def _counted(self, problem: Problem) -> Breakdown | None:
        return self.breakdown if problem.failed_runs == "count" else None

    def _modes(self, problem: Problem, x: Columns) -> dict[str, tuple[Array, dict[str, Array]]]:
        """Each mode's g, and half of how far two sds of each output can move it towards zero."""
        chosen = {name: self.responses[name] for name in problem.outputs}
        means = {name: each.mean(x) for name, each in chosen.items()}
        outputs = {name: each.transform.backward(means[name]) for name, each in chosen.items()}
        modes: dict[str, tuple[Array, dict[str, Array]]] = {
            name: (g, {}) for name, g in _margins(problem, x, outputs).items()
        }
        for output, each in chosen.items():
            step = 2 * each.sd(x)
            up, down = (
                _margins(problem, x, outputs | {output: each.transform.backward(z)})
                for z in (means[output] + step, means[output] - step)
            )
            for name, (g, parts) in modes.items():
                side = np.where(g > 0, 1, -1)
                by_rise, by_fall = side * (g - up[name]), side * (g - down[name])
                move = np.clip(np.maximum(by_rise, by_fall), 0, 1e3 * np.abs(g))
                parts[output] = np.where(by_fall > by_rise, side, -side) * move / 2
        if counted := self._counted(problem):
            modes[_NO_RESULT] = counted.mean(x), {_NO_RESULT: counted.sd(x)}
        return modes


def _margins(problem: Problem, x: Columns, outputs: Columns) -> dict[str, Array]:
    """Finite. An undefined g is a failure, as in the sampling methods."""
    with np.errstate(all="ignore"):
        margins = problem.margins(x, outputs)
    return {n: np.where(np.isnan(g), -_HUGE, np.clip(g, -_HUGE, _HUGE)) for n, g in margins.items()}


def _length(parts: Mapping[str, Array], g: Array) -> Array:
    return np.asarray(np.sqrt(sum(part**2 for part in parts.values())) + 1e-9 * np.abs(g) + 1e-300)
