"""``learn``: fit, see what is in doubt, run the model there, and again."""

import dataclasses
import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from surefem.core.columns import Array, count_rows
from surefem.core.function import Given
from surefem.core.region import Region
from surefem.errors import Notice, SurefemError, check_count, check_number
from surefem.reliability import Problem, Result
from surefem.reliability.details import Details
from surefem.reliability.diagnostics.failed_runs import account_for_failed_runs
from surefem.reliability.problem import check_problem
from surefem.reliability.result import with_warnings
from surefem.reliability.simulation.chunks import fixed_seed
from surefem.support.progress import progress
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.campaign import StoredModel
from surefem.workflow.learning.acquisition import most_telling, probes, starting_points
from surefem.workflow.learning.posterior import Belief
from surefem.workflow.learning.solver import Margins, Solver
from surefem.workflow.learning.stopping_rule import Goal
from surefem.workflow.learning.training import Trainer

MOST_RUNS, MOST_INPUTS, MOST_BATCH = 2000, 30, 200
TOLERANCE = 0.05


def learn(
    problem: Problem,
    *,
    budget: int,
    seed: int | None = None,
    tolerance: float = TOLERANCE,
    batch: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    client: Any = None,
) -> Result:
    """Pf from few runs of the true model, each placed where the sign of g is most in doubt.

    It stops when the interval on Pf, with the surrogate's error, is within ``tolerance`` of Pf on
    both sides and is stable. At ``budget`` runs it gives only the interval. Runs go through a
    campaign in ``folder``, or the one behind ``campaign.model``; its stored runs are the start, and
    count in ``budget`` and ``calls``. ``batch`` is the number of runs between fits, by default a
    multiple of the workers. Without a model, the limit states themselves are what is run.
    """
    model = check_problem(problem).model
    if model is None or (model.output_names and not problem.outputs):
        model = Margins(problem)
        problem = model.behind(problem)
    if model.region is not None:
        raise SurefemError(
            "learn needs the true model in the problem, and this one is a fitted surrogate. Pass "
            "model=campaign.model to start from the runs that it was fitted to."
        )
    with ExitStack() as cleanup:
        if isinstance(model, StoredModel):
            own = model.campaign
            campaign = Campaign(
                model.inner,
                own.folder if folder is None else folder,
                jobs=own.jobs if jobs is None else jobs,
                client=own.client if client is None else client,
            )
        else:
            if folder is None:
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="surefem-"))
            campaign = Campaign(model, folder, jobs=jobs, client=client)
        learner = Learner(
            problem, campaign, budget=budget, seed=seed, tolerance=tolerance, batch=batch
        )
        return learner.learn({"": problem})[0][""]


class Learner:
    """``problem`` holds every limit state. The probabilities asked of it share their runs."""

    def __init__(
        self,
        problem: Problem,
        campaign: Campaign,
        *,
        budget: Any,
        seed: Any,
        tolerance: Any = TOLERANCE,
        batch: Any = None,
        retry: bool = False,
    ) -> None:
        self._problem, self._seed = problem, fixed_seed(seed)
        stop = problem.failed_runs == "stop"
        self._solver = Solver(campaign, problem.inputs, stop=stop, retry=retry)
        self._dimension = self._solver.inputs.dimension
        if self._dimension > MOST_INPUTS:
            raise SurefemError(
                f"The model reads {self._dimension} random inputs, and learn takes up to "
                f"{MOST_INPUTS}. Make the least important ones constants, or use sf.estimate."
            )
        self._least = self._dimension + 3
        self._budget = check_count("budget", budget, least=self._least, most=MOST_RUNS)
        self._tolerance = check_number("tolerance", tolerance, above=0.001, below=1)
        self._batch = None if batch is None else check_count("batch", batch, most=MOST_BATCH)
        self._rng = np.random.default_rng(self._seed)

    def learn(
        self, problems: Mapping[str, Problem], start: Any = None
    ) -> tuple[dict[str, Result], Runs]:
        """``start`` is a design that the campaign has run."""
        solver, whole = self._solver, self._problem
        self._workers = min(solver.campaign.workers, MOST_BATCH)
        asked = [(each.limit_states, each.cut_sets) for each in problems.values()]
        options = self._seed, self._tolerance, self._batch or -self._workers, whole.failed_runs
        solver.resume([asked, whole.quantities, whole.inputs, options, start], MOST_RUNS)
        stored = len(solver)
        self._start()
        blank = Given(solver.output_names)
        trainer = Trainer(solver, whole.replace(model=blank))
        goals = {n: Goal(p.replace(model=blank), self._tolerance) for n, p in problems.items()}
        belief = self._improve(trainer, list(goals.values()))
        runs, facts = solver.runs, {"seed": self._seed, "budget": self._budget}
        facts |= {"stored_runs": stored, "solved_runs": runs.solved}
        results = {}
        for name, goal in goals.items():
            result = goal.result(belief, self._rng, **facts)
            result = self._with_failed_runs(result, goal.problem, belief)
            results[name] = with_warnings(result, [*problems[name].warnings, *runs.doubts])
        return results, runs

    def _start(self) -> None:
        """Runs a small design, until there are enough results that vary in every input."""
        solver = self._solver
        wanted = max(6, self._dimension + 4)
        while (room := self._budget - len(solver)) > 0:
            known, done = solver.standard(solver.x), solver.done
            spanned = np.linalg.matrix_rank(np.diff(known[done], axis=0)) if done.sum() > 1 else 0
            missing = max(wanted - done.sum(), self._dimension - spanned)
            if missing <= 0 or (not done.any() and len(solver) >= 3 * wanted):
                break
            u = starting_points(known, self._whole_rounds(missing), self._rng)
            if len(solver) > done.sum():  # results are likelier near the centre
                u *= self._rng.uniform(0.1, 0.7, (len(u), 1))
            solver.run(solver.inputs.to_physical(u[:room]))
        if (count := solver.done.sum()) < self._least:
            reasons = solver.table["reason"][~solver.done]
            raise SurefemError(
                f"Only {count} of {len(solver)} runs gave a result, and learn needs {self._least}. "
                f"The first reason: {reasons.iloc[0]}"
            )

    def _improve(self, trainer: Trainer, goals: list[Goal]) -> Belief:
        solver, threads, turn, shown = self._solver, ThreadpoolController(), 0, 0
        with progress("Learning", self._budget) as advance:
            while True:
                advance(len(solver) - shown)
                shown = len(solver)
                with threads.limit(limits=1):  # the same digits each time, so that it can resume
                    belief = trainer.train(afresh=any(goal.newly_tight for goal in goals))
                    for goal in goals:
                        goal.update(belief, trainer.earlier, self._rng)
                turn += 1
                in_turn = goals[turn % len(goals) :] + goals[: turn % len(goals)]
                if not any(self._serve(goal, belief, trainer) for goal in in_turn):
                    return belief

    def _serve(self, goal: Goal, belief: Belief, trainer: Trainer) -> bool:
        """Makes one batch of runs for the goal. False if it needs none, or can have none."""
        solver = self._solver
        room = self._budget - len(solver)
        if room <= 0 or goal.settled:
            return False
        if goal.wants_probes and self._probe(goal, belief, trainer):
            return True
        if goal.settled:
            return False
        count = self._batch or self._whole_rounds(min(max(1, len(solver) // 16), MOST_BATCH))
        x = most_telling(goal.outlook, belief, min(count, room))
        goal.stuck = not count_rows(x)
        if goal.stuck:
            return goal.wants_probes and self._probe(goal, belief, trainer)
        trainer.test(solver.run(x), calibrate=True)
        goal.tests += count_rows(x)
        return True

    def _probe(self, goal: Goal, belief: Belief, trainer: Trainer) -> bool:
        """Looks for failure where none is expected. If it finds some, it will look again."""
        solver, radius, inputs = self._solver, goal.radius, self._problem.inputs
        u = probes(solver.standard(solver.x), radius, self._rng)
        x: dict[str, Array] = {n: np.full(len(u), mean) for n, mean in inputs.means.items()}
        if len(u):
            x |= solver.inputs.to_physical(u)
            rows = np.flatnonzero(~belief.fails(goal.problem, x))
        if not len(u) or not len(rows):
            goal.probed = radius
            return False
        room = self._budget - len(solver)
        x = {name: values[rows[:room]] for name, values in x.items()}
        spare = min(self._whole_rounds(len(rows)), room) - len(rows)
        extra = most_telling(goal.outlook, belief, spare)
        runs = solver.run({name: np.r_[x[name], extra[name]] for name in x})
        trainer.test(runs, calibrate=False)
        table = runs.table.iloc[: count_rows(x)].reindex(columns=list(goal.problem.outputs))
        with np.errstate(all="ignore"):
            outputs = {str(name): table[name].to_numpy(float) for name in table}
            found = goal.problem.combine(goal.problem.margins(x, outputs)) <= 0
        if len(rows) <= room and not found.any():
            goal.probed = radius
        return True

    def _whole_rounds(self, count: int) -> int:
        size = self._batch or self._workers
        return int(-(-count // size) * size)

    def _with_failed_runs(self, result: Result, problem: Problem, belief: Belief) -> Result:
        done, x = self._solver.done, self._solver.x
        if done.all():
            return result
        if problem.failed_runs == "leave_out":
            parts = ({name: values[rows] for name, values in x.items()} for rows in (done, ~done))
            return account_for_failed_runs(belief.at_best_guess(problem, Region(*parts)), result)
        facts: Details = {"failed_runs": {"policy": "count", "count": int((~done).sum())}}
        warning = (
            f"{(~done).sum():,} of {len(done):,} runs gave no result and count as failures of the "
            "structure. The edge of the region in which that happens was learned with g."
        )
        result = dataclasses.replace(result, details=result.details | facts)
        return with_warnings(result, [Notice("failed_runs", warning)])
