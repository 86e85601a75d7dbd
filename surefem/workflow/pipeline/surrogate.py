"""The first half of a study: its runs, and the surrogate fitted to them."""

import dataclasses

import pandas as pd

import surefem
from surefem.core.fingerprint import fingerprint
from surefem.core.model import Model
from surefem.errors import SurefemError, check_choice, listing
from surefem.surrogates import Surrogate, fit, load
from surefem.tables import write_table
from surefem.workflow.campaign import Campaign, Runs
from surefem.workflow.campaign.runs import headline
from surefem.workflow.campaign.store import open_store
from surefem.workflow.pipeline.learning import learn_study
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.study import Context, Study
from surefem.workflow.study.parsing import within
from surefem.workflow.study.schema import SurrogateSection


def prepare_model(study: Study, found: StudyResult, context: Context) -> Model | None:
    """What the methods are to call: the surrogate, or else the study's own model."""
    if study.runs_design:
        found.runs = _gather_runs(study, found, context)
    if (learning := study.spec.learning) is not None:
        context.say(f"Learning, with up to {learning.budget:,} runs")
        results, found.runs = learn_study(study, context, found.runs)
        found.limit_states = {name: {"learn": result} for name, result in results.items()}
        write_table(found.runs.table, found.folder / "runs.csv")
        context.say(f"Runs: {headline(found.runs)}")
    if (section := study.surrogate) is not None and found.runs is not None:
        found.surrogate = _fit(study, section, found.runs, context)
        return found.surrogate
    if study.model is not None and not study.model.vectorised:
        return study.campaign(context).model
    return study.model


def _gather_runs(study: Study, found: StudyResult, context: Context) -> Runs:
    if study.table is not None:
        runs, warnings = study.table.read(study.inputs, study.needed_outputs())
    else:
        design, campaign = study.design(), study.campaign(context)
        where = "on the cluster" if campaign.client else f"{campaign.jobs} at a time"
        context.say(f"Running the model at {len(design.drop_duplicates()):,} points, {where}")
        runs = _run_design(study, campaign, design, context.retry)
        warnings = design.attrs.get("warnings", [])
    found.warnings += warnings
    target = found.folder / "runs.csv"
    if study.table is None or target.resolve() != study.table.path.resolve():
        write_table(runs.table, target)
    context.say(f"Runs: {headline(runs)}")
    if len(failed := runs.failed):
        first = f"The first reason: {failed['reason'].iloc[0]}"
        if runs.x.empty:
            raise SurefemError(f"Every run failed. {first}")
        if study.spec.campaign.failed_runs == "stop":
            raise SurefemError(
                f'{len(failed):,} run(s) gave no result, and failed_runs is "stop". The others are '
                f"kept: mend the cause, then run with --retry. {first}"
            )
        context.say(f"{len(failed):,} run(s) gave no result. {first}")
    return runs


def _run_design(study: Study, campaign: Campaign, design: pd.DataFrame, retry: bool) -> Runs:
    """A function shows its outputs at its first run, which goes alone so that they are checked."""
    if campaign.model.output_names:
        return campaign.run(design, retry=retry)
    first = campaign.run(design.head(1))
    for name in study.needed_outputs() if len(first.y) else ():
        check_choice("model output", name, first.output_names)
    runs = campaign.run(design, retry=retry)
    fresh = min(first.solved, runs.reused)
    return dataclasses.replace(runs, solved=runs.solved + fresh, reused=runs.reused - fresh)


def _fit(study: Study, section: SurrogateSection, runs: Runs, context: Context) -> Surrogate:
    """Fitted once for these runs and options, and then read from its file."""
    outputs = study.needed_outputs()
    for name in outputs:
        check_choice("model output", name, runs.output_names)
    if not outputs:
        raise SurefemError(f"No limit state uses an output of the model: {listing(runs.y)}.")
    options = section.options("kind")
    if isinstance(section.transform, dict):
        options["transform"] = {n: t for n, t in section.transform.items() if n in outputs}
    options |= {"method": section.kind, "seed": context.seed}
    path = context.folder / "surrogate.npz"
    key = fingerprint([runs.table, outputs, options, surefem.__version__])
    with open_store(context.folder) as store:
        if path.is_file() and store.note("surrogate") == {key: fingerprint(path.read_bytes())}:
            return load(path)
        context.say(f"Fitting {listing(outputs)}")
        with within("[surrogate]"):
            surrogate = fit(runs.x, runs.y[outputs], jobs=context.jobs, **options)
        surrogate.save(path)
        store.save_note("surrogate", {key: fingerprint(path.read_bytes())})
    return surrogate
