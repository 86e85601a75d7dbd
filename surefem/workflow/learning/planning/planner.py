"""Chooses the next batch of runs, and records what each batch has shown."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from surefem.core.columns import Array, Columns, count_rows, to_columns
from surefem.workflow.learning.confirmation import actual_margins, flat_outputs, surprises
from surefem.workflow.learning.planning import exploration
from surefem.workflow.learning.planning.acquisition import is_stuck, least_tested, most_informative
from surefem.workflow.learning.planning.batch_log import Batch, Purpose
from surefem.workflow.learning.processes.posterior import Posterior
from surefem.workflow.learning.run_table import RunTable, just_beyond, with_means
from surefem.workflow.learning.stopping_rule import Goal

_MOST_FOLLOW_UPS = 8


class Planner:
    """For one step. ``size`` rounds a number of runs up to a batch, and ``room`` are left."""

    def __init__(
        self,
        runs: RunTable,
        posterior: Posterior,
        size: Callable[[int], int],
        room: int,
        rng: np.random.Generator,
    ) -> None:
        self._runs, self._posterior = runs, posterior
        self._size, self._room, self._rng = size, room, rng

    def batch_for(self, goal: Goal, count: int) -> Batch | None:
        """None if the goal needs no runs, or can have none. ``count`` go to the limit state."""
        goal.evidence.flat = flat_outputs(goal.problem, self._runs)
        for reading in goal.readings:
            reading.stuck = is_stuck(reading.now, self._posterior)
        if goal.finished or self._room <= 0:
            return None
        if goal.evidence.flat and goal.evidence.probed_radius:
            return self._probe_blindly(goal)
        if goal.evidence.leads:
            return self._follow_up(goal)
        batch = self._repeat(goal)
        running_out = self._room <= len(self._runs) // 2
        if batch is None and not goal.explored and (goal.knows_where_to_probe or running_out):
            batch = self._probe(goal)
        if batch is not None or goal.finished:
            return batch
        points = self._at_limit_state(goal, min(count, self._room))
        return Batch("limit state", points, goal.name) if len(points) else None

    def _at_limit_state(self, goal: Goal, count: int) -> pd.DataFrame:
        unsettled = [r for r in goal.readings if not (r.tight or r.stuck)] or goal.readings[-1:]
        reading = max(unsettled, key=lambda each: each.error)
        side = goal.evidence.missing_side if len(goal.evidence.failing) >= 2 else 0
        if side and reading.streak and not goal.readings[0].stuck:
            reading = goal.readings[0]  # a run that is meant to give no result may well give one
        near_the_end = reading.streak or goal.clear_of_target
        if near_the_end and count and not side and len(reading.now.typical):
            x = least_tested(reading.problem, reading.now, self._posterior, self._runs, count)
            if count_rows(x):
                return pd.DataFrame(x)
        return pd.DataFrame(most_informative(reading.now, self._posterior, count, side))

    def _repeat(self, goal: Goal) -> Batch | None:
        """Tries again just beyond a run that failed where the structure should be safe.

        Tries that fail too show a region without results, and end this.
        """
        runs = self._runs
        if len(goal.readings) == 1:
            return None
        safe = self._posterior.g(goal.problem, runs.at_means(goal.problem)) > 0
        suspect = ~runs.done & ~runs.tried_beyond & (safe | runs.sporadic.any())
        unexplained = np.flatnonzero(suspect)
        repeats_failed = np.sum(~runs.done & ~runs.sporadic & runs.tried_beyond)
        if not len(unexplained) or repeats_failed >= 2 + runs.sporadic.sum():
            return None
        return self._batch(goal, "repeat", just_beyond(runs.u[unexplained[-1:]]))

    def _probe(self, goal: Goal) -> Batch | None:
        runs, radius = self._runs, goal.radius
        fails = runs.done & (goal.problem.combine(actual_margins(goal.problem, runs)) <= 0)
        safety = self._safety(goal)
        u = exploration.probes(runs.u[~fails], radius, safety, self._rng)
        now = goal.readings[0].now
        if now.pf < 1e-8:  # no run would go to the limit state, so one goes towards it
            nearest = runs.standard(now.x)[np.argsort(now.signs.index)[:20]].mean(axis=0)
            u = np.vstack([radius * nearest / (np.linalg.norm(nearest) or 1), u])
        if not len(u):
            _review(goal, runs, self._posterior)
            goal.evidence.probed_radius = radius
            return self._follow_up(goal) if goal.evidence.leads else None
        return self._batch(goal, "probe", u, radius if len(u) <= self._room else 0.0)

    def _probe_blindly(self, goal: Goal) -> Batch:
        """If a run has moved the output, one probe goes farther that way."""
        solved = self._runs.take(self._runs.done)
        g = goal.problem.combine(actual_margins(goal.problem, solved))
        u = exploration.blind_probes(solved.u.shape[1], max(6, len(solved) // 4), self._rng)
        if g.min() < np.median(g):
            u[0] = np.clip(self._rng.uniform(1.1, 1.5) * solved.u[np.argmin(g)], -6.5, 6.5)
        return self._batch(goal, "probe", u)

    def _follow_up(self, goal: Goal) -> Batch:
        centre = self._runs.u[goal.evidence.leads[0]]
        count = min(len(centre), _MOST_FOLLOW_UPS) // 2 + 1
        u = exploration.follow_ups(centre, goal.radius, count, self._safety(goal), self._rng)
        return self._batch(goal, "follow-up", u)

    def _batch(self, goal: Goal, purpose: Purpose, u: Array, radius: float = 0.0) -> Batch:
        """A batch of the points ``u``. Runs at the limit state fill it up for all the workers."""
        points = pd.DataFrame(self._physical(goal, u[: self._room]))
        spare = min(self._size(len(points)), self._room) - len(points)
        filler = self._at_limit_state(goal, spare)
        return Batch(
            purpose, pd.concat([points, filler], ignore_index=True), goal.name, radius, len(filler)
        )

    def _physical(self, goal: Goal, u: Array) -> Columns:
        return with_means(goal.problem, self._runs.inputs.to_physical(u), len(u))

    def _safety(self, goal: Goal) -> exploration.Safety:
        return lambda u: self._posterior.g(goal.counted, self._physical(goal, u))


def _review(goal: Goal, runs: RunTable, posterior: Posterior) -> None:
    """Notes the runs from before the first probes that were much less safe than predicted."""
    if not goal.evidence.probed_radius:
        solved = np.flatnonzero(runs.done)
        unexpected = surprises(goal.problem, posterior, runs.take(solved), left_out=True)
        goal.evidence.leads += solved[unexpected].tolist()


def record(
    goal: Goal, batch: Batch, new: RunTable, runs: RunTable, posterior: Posterior
) -> RunTable:
    """Adds to the goal's evidence, and gives those of the ``new`` runs that are at the limit state.

    ``runs`` and ``posterior`` are from before the batch.
    """
    problem, evidence = goal.problem, goal.evidence
    sought = 0 if batch.purpose == "limit state" else len(batch.points) - batch.filler
    is_probe = np.asarray(new.table.index < sought)
    tests, probes = new.take(~is_probe), new.take(is_probe)
    if len(tests):
        others = batch.points.drop(columns=list(new.inputs.names)).loc[tests.table.index]
        evidence.test(goal.counted, posterior, tests, to_columns(others))
    if batch.purpose not in ("probe", "follow-up") or not len(probes):
        return tests
    g = problem.combine(actual_margins(problem, probes))
    unexpected = surprises(problem, posterior, probes, left_out=False)
    if batch.purpose == "follow-up" and evidence.leads:  # a lead is followed only while g falls
        lead = runs.take(np.array([evidence.leads.pop(0)]))
        unexpected &= g < problem.combine(actual_margins(problem, lead))
    elif batch.purpose == "probe":
        _review(goal, runs, posterior)
    evidence.leads += [len(runs) + int(row) for row in np.argsort(g) if unexpected[row]]
    predicted_safe = posterior.g(problem, probes.at_means(problem)) > 0
    found = np.any(probes.done & (g <= 0) & predicted_safe)
    if found or evidence.leads:
        evidence.foreseen.clear()  # the surrogate was wrong, and must prove itself again
    if found:
        evidence.leads.clear()  # the runs at the limit state take over, and probes follow again
        evidence.probed_radius = 0.0
    elif batch.radius and len(probes) == sought:
        evidence.probed_radius = batch.radius
    return tests
