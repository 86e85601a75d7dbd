"""The runs of a study: those of its design or table, and those that learning adds."""

import dataclasses

import pandas as pd

from surefem.errors import SurefemError
from surefem.tables import write_table
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.inventory import has_run
from surefem.workflow.campaign.runs import headline
from surefem.workflow.learning.loop import Learned
from surefem.workflow.pipeline import learning
from surefem.workflow.pipeline.exchange.table_runs import read_runs, without_awaited
from surefem.workflow.pipeline.outputs import check_outputs
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.study import Context, Study


def gather_runs(
    study: Study, found: StudyResult, context: Context, learned: pd.DataFrame | None = None
) -> None:
    """Sets ``found.runs``, and the results of any learning.

    ``learned`` has the points of an earlier learning that still holds, which is then not repeated.
    """
    learns = learning.learns(study, context)
    if study.table is not None:
        found.runs, warnings = read_runs(study, study.table, context.folder)
        found.warnings += warnings
        if learns:
            found.runs = without_awaited(study, found.runs, context.folder)
    elif study.runs_design:
        design = study.design()
        found.runs = _run_design(study, design, context)
        found.warnings += design.attrs.get("warnings", [])
    if found.runs is not None and len(found.runs.table):
        found._designed = len(found.runs.table)
        _record(study, found.runs, context)
        _check_failures(study, found.runs, context)
    if learned is not None:
        found.runs = learning.runs_learned_before(study, context, found.runs, learned)
        _record(study, found.runs, context)
    elif learns:
        _learn(study, found, context)


def _learn(study: Study, found: StudyResult, context: Context) -> None:
    runs: Runs | None = None
    if study.table is not None and found.runs is not None:
        context.say("Learning from the table")
        learned = learning.learn_from_table(study, context, found.runs)
    elif study.learning is not None and context.solves:
        context.say("Learning: running the solver where it decides the answer")
        learned, runs = learning.learn_with_solver(study, context, found.runs)
    else:
        context.say("Learning from the stored runs")
        learned, runs = learning.learn_from_store(study, context, found.runs)
    if not learned.main.results:
        _check_enough_without(learned.main, study, found)
    found._lessons = learned
    found.limit_states = {name: {"learn": result} for name, result in learned.main.results.items()}
    if runs is not None:
        found.runs = runs
        _record(study, runs, context)


def _check_enough_without(learned: Learned, study: Study, found: StudyResult) -> None:
    """Refuses to go on without a learned answer, unless the study can fit its runs instead."""
    if study.learning is not None or found.runs is None or len(found.runs.x) < 3:
        raise SurefemError(
            f"There is no answer yet: {len(learned.waiting):,} of the first runs have no result. "
            "Write them with 'surefem export', solve them, and store them with 'surefem import'."
        )


def _record(study: Study, runs: Runs, context: Context) -> None:
    target = context.folder / "runs.csv"
    if study.table is None or target.resolve() != study.table.path.resolve():
        write_table(runs.table, target)
    context.say(f"Runs: {headline(runs)}")


def _check_failures(study: Study, runs: Runs, context: Context) -> None:
    failed = runs.failed
    if failed.empty:
        return
    first = f"The first reason: {failed['reason'].iloc[0]}"
    if runs.x.empty:
        raise SurefemError(f"Every run failed. {first}")
    if study.spec.campaign.failed_runs == "stop":
        raise SurefemError(
            f'{len(failed):,} run(s) gave no result, and failed_runs is "stop". The others are '
            f"kept: mend the cause, then run with --retry. {first}"
        )
    context.say(f"{len(failed):,} run(s) gave no result. {first}")


def _run_design(study: Study, design: pd.DataFrame, context: Context) -> Runs | None:
    campaign = study.campaign(context)
    if not context.solves:
        stored = design[has_run(campaign, design)]
        return campaign.run(stored) if len(stored) else None
    if study.learning is not None:
        campaign = learning.learning_campaign(study, context)
    where = "on the cluster" if campaign.client else f"{campaign.jobs} at a time"
    context.say(f"Running the model at {len(design.drop_duplicates()):,} points, {where}")
    return _solve(study, campaign, design)


def _solve(study: Study, campaign: Campaign, design: pd.DataFrame) -> Runs:
    """Runs the design. A function's first run goes alone, to check its outputs early."""
    if campaign.model.output_names:
        return campaign.run(design)
    first = campaign.run(design.head(1))
    if len(first.y):
        check_outputs(study, first.output_names)
    runs = campaign.run(design)
    fresh = min(first.solved, runs.reused)
    return dataclasses.replace(runs, solved=runs.solved + fresh, reused=runs.reused - fresh)
