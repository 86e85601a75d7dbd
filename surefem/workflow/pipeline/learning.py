"""Learning in a study: every limit state and system from one set of runs."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.function import Given
from surefem.reliability import Problem
from surefem.sampling import Inputs
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.absence import SolverAbsent, WaryCampaign
from surefem.workflow.campaign.inventory import expect
from surefem.workflow.campaign.runs import RESERVED
from surefem.workflow.campaign.store import open_store
from surefem.workflow.learning.api import TOLERANCE, Margins
from surefem.workflow.learning.loop import Learned, Learner
from surefem.workflow.learning.sources import CampaignSource, RunSource, TableSource
from surefem.workflow.learning.stopping_rule import Aim
from surefem.workflow.pipeline.exchange_log import ExchangeLog
from surefem.workflow.pipeline.outputs import check_outputs
from surefem.workflow.study import Context, Study
from surefem.workflow.study.parsing import within
from surefem.workflow.study.schema import LearningSection

_BY_HAND = 5, 20
"""The least and most runs of a batch that someone solves by hand. Between them: one per input."""


def learns(study: Study, context: Context) -> bool:
    """Whether the study asks for learning, or its user has exported runs that learning chose."""
    if study.learning is not None:
        return True
    return study.can_learn and ExchangeLog(study, context.folder).learning


def learn_with_solver(
    study: Study, context: Context, designed: Runs | None
) -> tuple[Learned, Runs]:
    """What was learned, and all the runs. ``designed`` are those of the study's design."""
    campaign = learning_campaign(study, context)
    source = _Solver(campaign, study)
    with _undone_if_absent(context.folder):
        learned = _learn(study, source, context)
    runs = _all_runs(campaign, learned.points, designed, source.solved)
    expect(campaign, runs.table[list(runs.input_names)])
    return learned, runs


def learn_from_store(
    study: Study, context: Context, designed: Runs | None
) -> tuple[Learned, Runs | None]:
    """The same without solving anything. The runs are None while too few are stored."""
    campaign = study.campaign(context)
    learned = _learn(study, _StoredRuns(campaign, study), context)
    return learned, _all_runs(campaign, learned.points, designed, 0) if learned.results else None


def learn_from_table(study: Study, context: Context, runs: Runs) -> Learned:
    return _learn(study, _TableRuns(runs, study, context.folder), context)


def learning_budget(study: Study, context: Context) -> int:
    """The most runs that learning may make. It refuses what learning would refuse."""
    return _learner(study, CampaignSource(learning_campaign(study, context)), context).budget


def learning_campaign(study: Study, context: Context) -> Campaign:
    if study.model is None:
        return Campaign(Margins(study.problem(None)), context.folder)
    return study.campaign(context, WaryCampaign)


class _Solver(CampaignSource):
    """A function shows its outputs only in its first batch, and they are checked there."""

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
    """A constant that was rounded in the table is still that constant."""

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
        return study.problem(Given(study.needed_outputs()), name)
    problem = study.problem(study.model, name)
    return problem if study.model is not None else Margins(study.problem(None)).behind(problem)


def _learner(study: Study, source: RunSource, context: Context) -> Learner:
    section = study.learning or LearningSection()
    batch = section.batch
    if batch is None and not source.solves:
        read = {*source.reads(study.inputs.names)} & {*study.inputs.random_names}
        batch = int(np.clip(len(read), *_BY_HAND))
    with within("[learning]"):
        return Learner(
            _problem(study), source, seed=context.seed, budget=section.budget, batch=batch
        )


def _learn(study: Study, source: RunSource, context: Context) -> Learned:
    section = study.learning or LearningSection()
    tolerance = section.tolerance
    if tolerance is None and section.budget is not None and study.spec.target is None:
        tolerance = TOLERANCE
    problems = {name: _problem(study, name) for name in study.subjects}
    aims = {name: Aim(tolerance, study.target_of(name)) for name in problems}
    learner = _learner(study, source, context)
    with within("Learning"):
        return learner.learn(problems, aims)


@contextmanager
def _undone_if_absent(folder: Path) -> Iterator[None]:
    """A batch that was planned for a solver on this machine is too small to solve by hand."""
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
    """The design keeps its repeated points, and those at other values of a swept constant."""
    if designed is not None:
        every = pd.concat([designed.table[list(points)], points], ignore_index=True)
        repeated = every.map("{:.15g}".format).duplicated()
        points = every[(every.index < len(designed.table)) | ~repeated].reset_index(drop=True)
        solved += designed.solved
    runs = campaign.run(points)
    return dataclasses.replace(runs, solved=solved, reused=max(0, runs.reused - solved))
