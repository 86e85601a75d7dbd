"""What the runs so far say of the sign of g at any point."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from surefem.core.columns import Array, Columns, count_rows
from surefem.core.function import Given
from surefem.reliability import Problem
from surefem.workflow.learning.processes.failed_run_classifier import FailedRunClassifier
from surefem.workflow.learning.processes.output_process import OutputProcess

_HUGE = 1e100
NO_RESULT = "\0no result"
"""The name of the extra mode, and of its hidden output, where failed runs count as failures."""


@dataclass(frozen=True, eq=False)
class Margin:
    """The prediction of one mode's g at some points."""

    g: Array
    parts: dict[str, Array]
    """For each output, how far one sd of its error moves g."""
    noise: Array
    """The sd of g from the solver's noise, which belongs to Pf and which no run removes."""
    scatter: Array
    """The sd of g in a single run, from noise and rounding."""

    @property
    def sd(self) -> Array:
        squares = sum(part**2 for part in self.parts.values())
        return np.sqrt(squares) + 1e-9 * np.abs(self.g) + 1e-300


@dataclass(frozen=True, eq=False)
class Signs:
    """All in units of the sd of g, for the mode that governs at each point."""

    index: Array
    """g itself: without noise, the point fails with probability Φ(−index)."""
    noise: Array
    scatter: Array
    shares: dict[str, Array]
    """Each output's signed part in the sd. Their squares add up to 1."""

    def take(self, rows: np.ndarray) -> Signs:
        shares = {name: share[rows] for name, share in self.shares.items()}
        return Signs(self.index[rows], self.noise[rows], self.scatter[rows], shares)

    def failing(self, shift: Array | float = 0.0, noise_factor: Array | float = 1.0) -> Array:
        """The chance of failure by (case, point), if g is off by ``shift`` sds."""
        return ndtr(-(self.index + shift) / (noise_factor * self.noise + 1e-300))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Its methods take a problem whose model only names the outputs."""

    processes: Mapping[str, OutputProcess]
    classifier: FailedRunClassifier | None
    runs: int
    calls: Counter[str]
    """The points at which g has been predicted, by this posterior and the earlier ones."""

    def g(self, problem: Problem, x: Columns, rng: np.random.Generator | None = None) -> Array:
        """The best guess of the system's g. With ``rng``, the solver's noise is drawn as well."""
        means = self.means(problem, x)
        if rng is not None:
            for name, z in means.items():
                z += rng.normal(0, self.processes[name].process.noise_sd, len(z))
        g = problem.combine(self.margins_at(problem, x, means))
        counted = self._counted(problem)
        return np.minimum(g, counted.mean(x)) if counted else g

    def means(self, problem: Problem, x: Columns) -> dict[str, Array]:
        """Of the transformed outputs."""
        self.calls["g"] += count_rows(x)
        return {name: self.processes[name].mean(x) for name in problem.outputs}

    def margins_at(self, problem: Problem, x: Columns, z: Columns) -> dict[str, Array]:
        """g of each mode for transformed outputs ``z``.

        A rounded output makes a staircase of g. That is replaced by ramps which change sign exactly
        where the staircase does: halfway between two values that the output can take.
        """
        outputs, next_steps = {}, {}
        for name, values in z.items():
            each = self.processes[name]
            outputs[name] = each.transform.backward(values)
            if each.rounding is not None:
                outputs[name], other, towards = each.rounding.neighbours(outputs[name])
                next_steps[name] = other, towards
        stepped = finite_margins(problem, x, outputs)
        margins = dict(stepped)
        for name, (other, towards) in next_steps.items():
            for mode, beyond in finite_margins(problem, x, outputs | {name: other}).items():
                g = stepped[mode]
                crosses = (g > 0) != (beyond > 0)
                ramp = np.where(crosses, (g - beyond) * (0.5 - towards), g + (beyond - g) * towards)
                margins[mode] = margins[mode] + (ramp - g) / len(next_steps)
        return margins

    def predict(self, problem: Problem, x: Columns) -> dict[str, Margin]:
        """Each mode's g. An output's error is followed for two sds in the direction of g = 0."""
        means = self.means(problem, x)
        margins = {
            mode: Margin(g, {}, np.zeros(len(g)), np.zeros(len(g)))
            for mode, g in self.margins_at(problem, x, means).items()
        }
        for output, mean in means.items():
            each = self.processes[output]
            sd = each.sd(x)
            step = 2 * np.hypot(sd, each.process.noise_sd)
            up = self.margins_at(problem, x, means | {output: mean + step})
            down = self.margins_at(problem, x, means | {output: mean - step})
            for mode, margin in margins.items():
                side = np.where(margin.g > 0, 1, -1)
                by_rise, by_fall = side * (margin.g - up[mode]), side * (margin.g - down[mode])
                slope = np.clip(np.maximum(by_rise, by_fall), 0, 1e3 * np.abs(margin.g)) / step
                margin.parts[output] = np.where(by_fall > by_rise, side, -side) * slope * sd
                np.hypot(margin.noise, slope * each.process.noise_sd, out=margin.noise)
                np.hypot(margin.scatter, slope * each.run_sd, out=margin.scatter)
        return margins | self._no_result(problem, x)

    def signs(self, problem: Problem, margins: Mapping[str, Margin]) -> Signs:
        """From ``predict``. The mode that governs is the one that makes failure likeliest."""
        if not self._counted(problem):
            margins = {mode: margins[mode] for mode in problem.limit_states}
        ranks = {}
        for mode, margin in margins.items():
            g = np.where(margin.g == 0, -1e-290, margin.g)
            ranks[mode] = np.clip(g / np.hypot(margin.sd, margin.noise), -1e6, 1e6)
        governing = np.minimum(problem.combine(ranks), ranks.get(NO_RESULT, np.inf))
        index, noise, scatter = np.zeros((3, len(governing)))
        signs = Signs(index, noise, scatter, {})
        open_rows = np.ones(len(governing), dtype=bool)
        for mode, margin in margins.items():
            rows, sd = open_rows & (ranks[mode] == governing), margin.sd
            open_rows &= ~rows
            signs.index[rows] = (governing * np.hypot(1, margin.noise / sd))[rows]
            signs.noise[rows], signs.scatter[rows] = (
                (margin.noise / sd)[rows],
                (margin.scatter / sd)[rows],
            )
            for output, part in margin.parts.items():
                signs.shares[output] = np.where(rows, part / sd, signs.shares.get(output, 0.0))
        return signs

    def correlation(self, x: Columns, signs: Signs) -> Array:
        """Of the errors in the index at the points. The outputs err independently."""
        matrix = np.zeros((len(signs.index),) * 2)
        for name, share in signs.shares.items():
            source = self.processes.get(name, self.classifier)
            if source is not None and share.any():
                matrix += share[:, None] * source.correlation(x) * share
        np.fill_diagonal(matrix, 1)
        return matrix

    def at_worst(self, problem: Problem) -> Problem:
        """The problem that fails wherever this one might, to within two sds."""
        extra = [NO_RESULT] if self._counted(problem) else []
        states = {mode: f"_g{i}" for i, mode in enumerate([*problem.limit_states, *extra])}

        def lowered(x: Columns) -> dict[str, Array]:
            margins = self.predict(problem, x).items()
            return {states[mode]: m.g - 2 * np.hypot(m.sd, m.noise) for mode, m in margins}

        model = Given(states.values(), lowered, problem.inputs.names)
        cuts = [*problem.cut_sets, *((mode,) for mode in extra)]
        return Problem(problem.inputs, states, model=model, system=cuts)

    def _counted(self, problem: Problem) -> FailedRunClassifier | None:
        return self.classifier if problem.failed_runs == "count" else None

    def _no_result(self, problem: Problem, x: Columns) -> dict[str, Margin]:
        counted = self._counted(problem)
        if counted is None:
            return {}
        g = counted.mean(x)
        return {NO_RESULT: Margin(g, {NO_RESULT: counted.sd(x)}, 0 * g, 0 * g)}


def finite_margins(problem: Problem, x: Columns, outputs: Columns) -> dict[str, Array]:
    """g of each mode. An undefined g is a failure, as in the sampling methods."""
    with np.errstate(all="ignore"):
        margins = problem.margins(x, outputs)
    return {n: np.where(np.isnan(g), -_HUGE, np.clip(g, -_HUGE, _HUGE)) for n, g in margins.items()}
