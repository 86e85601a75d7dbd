"""Keeps the surrogates up to date with the runs."""

from __future__ import annotations

from collections import Counter

import numpy as np

from surefem.core.columns import Columns
from surefem.reliability import Problem
from surefem.workflow.learning.processes.failed_run_classifier import fit_classifier
from surefem.workflow.learning.processes.guide import CheapModel, GuidedCoding
from surefem.workflow.learning.processes.model_choice import Guided, choose_process, refit_process
from surefem.workflow.learning.processes.output_process import OutputProcess
from surefem.workflow.learning.processes.posterior import Posterior
from surefem.workflow.learning.run_table import RunTable

_GROWTH = 1.4
"""The form of a surrogate is chosen anew when the runs have grown by this factor."""
_SURPRISE, _SOONER = 5.0, 1.1
"""After an error of ``_SURPRISE`` sds, it is chosen anew once they have grown by ``_SOONER``."""


class Trainer:
    def __init__(self, problem: Problem, cheap: CheapModel | None = None) -> None:
        self._problem, self._cheap = problem, cheap
        self._processes: dict[str, OutputProcess] = {}
        self._chosen_at: dict[str, int] = {}
        self._surprised: set[str] = set()
        self._calls: Counter[str] = Counter()
        self._posteriors: list[Posterior] = []

    def test(self, new: RunTable, *, calibrate: bool) -> None:
        """Compares new runs with what was predicted. Only those near g = 0 should ``calibrate``."""
        solved = new.take(new.done)
        for name, process in self._processes.items() if len(solved) else ():
            tested = process.tested(solved.x, solved.y[name])
            if max(tested.errors[-len(solved) :]) > _SURPRISE:
                self._surprised.add(name)
            if calibrate:
                self._processes[name] = tested

    def train(self, runs: RunTable, *, afresh: bool) -> Posterior:
        """Fits each output. With ``afresh``, its transform and kernel are reconsidered sooner."""
        solved = runs.take(runs.done)
        for name in self._problem.outputs:
            x, y, old = solved.x, solved.y[name], self._processes.get(name)
            growth = _SOONER if afresh or name in self._surprised else _GROWTH
            new = (
                refit_process(old, x, y)
                if old and len(y) < growth * self._chosen_at[name]
                else None
            )
            if new is None:
                one_signed = self._fails_without_changing_sign(
                    name, solved.at_means(self._problem), solved.y
                )
                new = choose_process(
                    runs.inputs, x, y, one_signed=one_signed, old=old, guided=self._guided(name)
                )
                self._chosen_at[name] = len(y)
                self._surprised.discard(name)
            self._processes[name] = new
        telling = runs.take(
            ~runs.sporadic if self._problem.failed_runs == "leave_out" else slice(None)
        )
        classifier = (
            None if telling.done.all() else fit_classifier(runs.standard, telling.x, telling.done)
        )
        self._posteriors = [
            *self._posteriors[-30:],
            Posterior({**self._processes}, classifier, len(runs), self._calls),
        ]
        return self._posteriors[-1]

    @property
    def earlier(self) -> Posterior:
        """The posterior before the latest few runs, against which stability is judged."""
        runs = self._posteriors[-1].runs
        old = [each for each in self._posteriors if each.runs <= runs - max(3, runs // 16)]
        return old[-1] if old else self._posteriors[0]

    def _guided(self, output: str) -> Guided | None:
        cheap = self._cheap
        if cheap is None or not cheap.informs(output):
            return None
        return lambda coding, transform: GuidedCoding(coding, cheap, output, transform)

    def _fails_without_changing_sign(self, name: str, x: Columns, y: Columns) -> bool:
        """Whether the limit states can fail while this output keeps its sign.

        If not, as with g = y, a transform that keeps y positive would hide the failures.
        """
        outputs = {each: y[each] for each in self._problem.outputs}
        with np.errstate(all="ignore"):
            small, plain, large = (
                self._problem.margins(x, outputs | {name: factor * y[name]})
                for factor in (1e-6, 1, 1e6)
            )
        return all(
            np.all((small[mode] <= 0) | (g <= 0) | (large[mode] <= 0))
            for mode, g in plain.items()
            if np.any(large[mode] != g)
        )
