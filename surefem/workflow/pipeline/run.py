"""Runs a study: its solver runs, each method on each limit state, its sections, and its files."""

import os

from surefem.core.columns import collapse
from surefem.core.model import Model
from surefem.errors import Notice, listing
from surefem.reliability.diagnostics.agreement import cross_check
from surefem.reliability.methods import bind
from surefem.reliability.result import TITLES, with_warnings
from surefem.tables import write_text
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.pipeline.load import load_study
from surefem.workflow.pipeline.registry import sections_of
from surefem.workflow.pipeline.report import render_report
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.pipeline.results_file import render_results
from surefem.workflow.pipeline.surrogate import prepare_model
from surefem.workflow.pipeline.tunnel_plots import wall_profile
from surefem.workflow.study import Context, Study
from surefem.workflow.study.parsing import within


def run_study(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    retry: bool = False,
) -> StudyResult:
    """Runs a study file, and writes results.json, runs.csv and report.html to ``out``.

    ``out`` also holds the campaign, so that running again resumes. It defaults to a folder beside
    the file, with ``.run`` in place of ``.toml``. ``retry`` solves failed runs again.
    """
    study = load_study(path)
    return run_loaded(study, study.context(out, jobs, retry))


def run_loaded(study: Study, context: Context) -> StudyResult:
    found = StudyResult(study.title, context.folder, study.inputs, warnings=list(study.warnings))
    with within(study.path):
        check_study(study)
        model = prepare_model(study, found, context)
        for name in (*study.spec.limit_states, *study.spec.systems):
            _apply_methods(study, name, model, found, context)
        for section in sections_of(study.spec):
            with within(f"[{section.key}]"):
                value = section.run(study, model, context)
            found._findings.append((section, value))
            found.warnings += section.warnings(value)
        _warn_of_unused_inputs(study, found)
        found.wall_profile = wall_profile(study, context)
    write_text(render_results(study, found), context.folder / "results.json")
    context.say("Writing the report")
    write_text(render_report(study, found), context.folder / "report.html")
    return found


def _apply_methods(
    study: Study, name: str, model: Model | None, found: StudyResult, context: Context
) -> None:
    problem = study.problem(model, name)
    results = found.limit_states.get(name, {})
    for method in study.methods:
        context.say(f"{TITLES[method]} for {name}")
        with within(f"{TITLES[method]} for {name}"):
            options = study.method_options(method, problem)
            if "verify_runs" in options:
                options["verify"] = study.campaign(context).model
            result = bind(method, options, context.options)(problem)
        results[method] = with_warnings(result, found.runs.doubts if found.runs else ())
    found.limit_states[name] = cross_check(results)


def _warn_of_unused_inputs(study: Study, found: StudyResult) -> None:
    inputs = study.inputs
    read = inputs.bind(study.model).reads(inputs.names) if study.model else ()
    used = {*read, *(found.runs.input_names if found.runs else ()), *study.formula_names()}
    if unused := collapse((name for name in inputs.names if name not in used), inputs.fields):
        text = f"Neither the model nor a limit state uses {listing(unused)}. Is a name misspelt?"
        found.warnings.append(Notice("unused_input", text))
