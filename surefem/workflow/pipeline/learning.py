"""Learning in a study: every limit state and system from one set of runs."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.function import Given
from surefem.core.model import Model
from surefem.reliability import Problem
from surefem.sampling import Inputs
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.absence import SolverAbsent, WaryCampaign
from surefem.workflow.campaign.inventory import expect
from surefem.workflow.campaign.runs import RESERVED
from surefem.workflow.campaign.store import open_store
from surefem.workflow.confirming.plans import Plan
from surefem.workflow.learning.api import TOLERANCE, Margins
from surefem.workflow.learning.cheap import FOLDER, cheap_surrogate, needs_runs
from surefem.workflow.learning.loop import Learned, Learner
from surefem.workflow.learning.sources import CampaignSource, RunSource, TableSource
from surefem.workflow.learning.stopping_rule import Aim
from surefem.workflow.pipeline.exchange.exchange_log import ExchangeLog
from surefem.workflow.pipeline.outputs import check_outputs
from surefem.workflow.pipeline.registry import sections_of
from surefem.workflow.study import Context, Study, StudySection
from surefem.workflow.study.parsing import within
from surefem.workflow.study.schema import LearningSection

_BY_HAND = 5, 20
"""The least and most runs of a batch that someone solves by hand. Between them: one per input."""


def learns(study: Study, context: Context) -> bool:
    """Whether the study asks for learning, or its user has exported runs that learning chose."""
    if study.learning is not None:
        return True
    return study.can_learn and ExchangeLog(study, context.folder).learning


@dataclass(frozen=True)
class Lessons:
    """What was learned for the limit states, and then for each section that has a plan."""

    main: Learned
    sections: list[tuple[StudySection, Learned]]
    solved: int

    @property
    def points(self) -> pd.DataFrame:
        every = [self.main, *(learned for _, learned in self.sections)]
        return pd.concat([each.points for each in every], ignore_index=True).drop_duplicates()

    @property
    def waiting(self) -> pd.DataFrame:
        """The next points to solve: for the limit states, or else for the first section."""
        batches = [learned.waiting for _, learned in self.sections if len(learned.waiting)]
        return self.main.waiting if len(self.main.waiting) or not batches else batches[0]

    def model_for(self, section: StudySection) -> Model | None:
        return next((learned.model for each, learned in self.sections if each is section), None)


def learn_with_solver(
    study: Study, context: Context, designed: Runs | None
) -> tuple[Lessons, Runs]:
    """What was learned, and all the runs. ``designed`` are those of the study's design."""
    campaign = learning_campaign(study, context)
    with _undone_if_absent(context.folder):
        lessons = _learn_all(study, lambda: _Solver(campaign, study), context)
    runs = _all_runs(campaign, lessons.points, designed, lessons.solved)
    expect(campaign, runs.table[list(runs.input_names)])
    return lessons, runs


def runs_learned_before(
    study: Study, context: Context, designed: Runs | None, points: pd.DataFrame
) -> Runs:
    """All the runs, where the ``points`` that learning would use are known and stored."""
    campaign = study.campaign(context)
    runs = _all_runs(campaign, points, designed, 0)
    if study.learning is not None:
        expect(campaign, runs.table[list(runs.input_names)])
    return runs


def learn_from_store(
    study: Study, context: Context, designed: Runs | None
) -> tuple[Lessons, Runs | None]:
    """Learns from the stored runs alone. The runs are None if too few are stored."""
    campaign = study.campaign(context)
    lessons = _learn_all(study, lambda: _StoredRuns(campaign, study), context)
    has_runs = bool(lessons.main.results)
    return lessons, _all_runs(campaign, lessons.points, designed, 0) if has_runs else None


def learn_from_table(study: Study, context: Context, runs: Runs) -> Lessons:
    return _learn_all(study, lambda: _TableRuns(runs, study, context.folder), context)


def learning_budget(study: Study, context: Context) -> int:
    """The most runs that learning may make. It refuses what learning would refuse."""
    source = CampaignSource(learning_campaign(study, context))
    plans = [plan for _, plan in _plans(study)]
    cheap = Given(()) if study.cheap and needs_runs(study.cheap) else study.cheap  # not run here
    budgets = [_learner(study, source, context, plan, cheap).budget for plan in (None, *plans)]
    return max(budgets) if study.learning and study.learning.budget else sum(budgets)


def learning_campaign(study: Study, context: Context) -> Campaign:
    if study.model is None:
        return Campaign(Margins(study.problem(None)), context.folder)
    return study.campaign(context, WaryCampaign)


class _Solver(CampaignSource):
    """Runs the campaign, and checks its outputs, which a function shows only then."""

    def __init__(self, campaign: Campaign, study: Study) -> None:
        super().__init__(campaign)
        self._study = study

    def run(self, points: pd.DataFrame, inputs: Inputs, *, most: int) -> pd.DataFrame:
        table = super().run(points, inputs, most=most)
        if self._study.model is not None and (table["status"] == "done").any():
            check_outputs(self._study, list(table.columns.drop([*points, *RESERVED])))
        return table


class _StoredRuns(TableSource):
    """A campaign's runs as a table, since those solved by hand may lie at rounded points."""

    def __init__(self, campaign: Campaign, study: Study) -> None:
        self._model = campaign.model
        points = campaign.stored_points(study.model_inputs().names)
        empty = Runs(points.assign(status="", reason=""), tuple(points), ())
        super().__init__(campaign.run(points) if len(points) else empty, campaign.folder)

    def signature(self) -> Any:
        return self._model.signature()


class _TableRuns(TableSource):
    """The runs of a table. A constant that is rounded there gets its exact value back."""

    def __init__(self, runs: Runs, study: Study, folder: Path) -> None:
        table = runs.table.copy()
        for name, value in study.inputs.constants.items():
            if name in runs.input_names:
                table.loc[np.isclose(table[name], value, rtol=5e-3, atol=0), name] = value
        super().__init__(dataclasses.replace(runs, table=table), folder)
        self._signature = ["table", study.table and study.table.file, runs.input_names]

    def signature(self) -> Any:
        return self._signature


def _problem(study: Study, name: str | None = None) -> Problem:
    if study.table is not None:
        return study.problem(study.named_outputs, name)
    problem = study.problem(study.model, name)
    return problem if study.model is not None else Margins(study.problem(None)).behind(problem)


def _plans(study: Study) -> Iterator[tuple[StudySection, Plan]]:
    """Each section that needs solver runs, with its plan. Formulas alone need no runs."""
    for section in sections_of(study.spec):
        if section.learns and (study.model is not None or study.table is not None):
            with within(f"[{section.key}]"):
                plan = section.plan(study, lambda name: _problem(study, name))
            yield section, plan


def _learner(
    study: Study, source: RunSource, context: Context, plan: Plan | None, cheap: Model | None
) -> Learner:
    section = study.learning or LearningSection()
    batch = section.batch
    if batch is None and not source.solves:
        read = {*source.reads(study.inputs.names)} & {*study.inputs.random_names}
        batch = int(np.clip(len(read), *_BY_HAND))
    whole, goals = (_problem(study), 1) if plan is None else (plan.whole, len(plan.goals))
    with within("[learning]"):
        return Learner(
            whole,
            source,
            seed=context.seed,
            budget=section.budget,
            batch=batch,
            goals=goals,
            cheap=cheap,
        )


def _cheap(study: Study, problems: dict[str, Problem], context: Context) -> Model | None:
    if study.cheap is None:
        return None
    if needs_runs(study.cheap):
        context.say("Learning the cheap model")
    where = {"folder": context.folder / FOLDER, "jobs": context.jobs, "client": context.client}
    return cheap_surrogate(study.cheap, _problem(study), problems, context.seed, **where)


def _learn_all(study: Study, new_source: Callable[[], RunSource], context: Context) -> Lessons:
    """Learns the limit states and then each section, each from the runs that were made before."""
    section = study.learning or LearningSection()
    tolerance = section.tolerance
    if tolerance is None and section.budget is not None and study.spec.target is None:
        tolerance = TOLERANCE
    problems = {name: _problem(study, name) for name in study.subjects}
    aims = {name: Aim(tolerance, study.target_of(name)) for name in problems}
    sources, sections = [new_source()], []
    cheap = _cheap(study, problems, context)
    learner = _learner(study, sources[0], context, None, cheap)
    with within("Learning"):
        main = learner.learn(problems, aims)
    for each, plan in _plans(study) if main.results else ():
        sources.append(new_source())
        learner = _learner(study, sources[-1], context, plan, cheap)
        with within(f"Learning for [{each.key}]"):
            targets = {name: aim.target for name, aim in aims.items()}
            sections.append((each, plan.learn(learner, tolerance, targets)))
    return Lessons(main, sections, sum(source.solved for source in sources))


@contextmanager
def _undone_if_absent(folder: Path) -> Iterator[None]:
    """Drops the new batches if the solver is absent: they are too small to solve by hand."""
    with open_store(folder) as store:
        before, latest = store.note_names(), store.note("latest")
    try:
        yield
    except SolverAbsent:
        with open_store(folder) as store:
            store.drop_notes(store.note_names() - before)
            if latest is not None:
                store.save_note("latest", latest)
        raise


def _all_runs(campaign: Campaign, points: pd.DataFrame, designed: Runs | None, solved: int) -> Runs:
    """Every row of the design, repeats included, followed by the points that learning added."""
    if designed is not None:
        every = pd.concat([designed.table[list(points)], points], ignore_index=True)
        repeated = every.map("{:.15g}".format).duplicated()
        points = every[(every.index < len(designed.table)) | ~repeated].reset_index(drop=True)
        solved += designed.solved
    runs = campaign.run(points)
    return dataclasses.replace(runs, solved=solved, reused=max(0, runs.reused - solved))
