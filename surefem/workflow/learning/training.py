"""Keeps the surrogates up to date with the runs."""

import numpy as np

from surefem.core.columns import Columns, to_columns
from surefem.reliability import Problem
from surefem.workflow.campaign import Runs
from surefem.workflow.learning.failed_run_classifier import fit_breakdown
from surefem.workflow.learning.output_process import Response, choose_response
from surefem.workflow.learning.posterior import Belief
from surefem.workflow.learning.solver import Solver

_GROWTH = 1.4
"""The form of a surrogate is chosen anew when the runs have grown by this factor."""
_SURPRISE = 5.0
"""It is chosen sooner after an error of so many sds."""


class Trainer:
    def __init__(self, solver: Solver, problem: Problem) -> None:
        self._solver, self._problem = solver, problem
        self._responses: dict[str, Response] = {}
        self._chosen_at: dict[str, int] = {}
        self._surprised: set[str] = set()
        self._beliefs: list[Belief] = []

    def test(self, runs: Runs, *, calibrate: bool) -> None:
        """Compares new runs with what was predicted. Only those near g = 0 should ``calibrate``."""
        if runs.x.empty:
            return
        x, y = to_columns(runs.x), to_columns(runs.y)
        for name, response in self._responses.items():
            tested = response.tested(x, y[name])
            if np.abs(tested.errors[-len(y[name]) :]).max() > _SURPRISE:
                self._surprised.add(name)
            if calibrate:
                self._responses[name] = tested

    def train(self, *, afresh: bool) -> Belief:
        """``afresh`` chooses the forms anew, so that none is trusted out of habit."""
        solver = self._solver
        done, every = solver.done, solver.x
        x = {name: values[done] for name, values in every.items()}
        for name, values in to_columns(solver.table, self._problem.outputs).items():
            y, old = values[done], self._responses.get(name)
            growth = 1.05 if afresh or name in self._surprised else _GROWTH
            new = old.refitted(x, y) if old and len(y) < growth * self._chosen_at[name] else None
            if new is None:
                one_signed = self._fails_without_changing_sign(name, x)
                new = choose_response(solver.inputs, x, y, one_signed=one_signed, old=old)
                self._chosen_at[name] = len(y)
                self._surprised.discard(name)
            self._responses[name] = new
        breakdown = None if done.all() else fit_breakdown(solver.standard, every, done)
        self._beliefs = [*self._beliefs[-30:], Belief({**self._responses}, breakdown, len(solver))]
        return self._beliefs[-1]

    @property
    def earlier(self) -> Belief:
        """The belief before the latest few runs, against which stability is judged."""
        runs = self._beliefs[-1].runs
        old = [each for each in self._beliefs if each.runs <= runs - max(3, runs // 16)]
        return old[-1] if old else self._beliefs[0]

    def _fails_without_changing_sign(self, name: str, x: Columns) -> bool:
        """If not, as with g = y, a transform that keeps y positive would hide the failures."""
        problem, solver = self._problem, self._solver
        y = to_columns(solver.table[solver.done], problem.outputs)
        at = {n: np.full(len(y[name]), mean) for n, mean in problem.inputs.means.items()} | {**x}
        with np.errstate(all="ignore"):
            small, plain, large = (
                problem.margins(at, y | {name: factor * y[name]}) for factor in (1e-6, 1, 1e6)
            )
        return all(
            np.all((small[mode] <= 0) | (g <= 0) | (large[mode] <= 0))
            for mode, g in plain.items()
            if np.any(large[mode] != g)
        )
