"""``run_study``: from a study file to the files in its output folder."""

from __future__ import annotations

import os
from pathlib import Path

from surefem.tables import write_text
from surefem.workflow.analysis import analyse
from surefem.workflow.findings import Say, StudyResult
from surefem.workflow.report import render_report
from surefem.workflow.results_file import render_results
from surefem.workflow.study import Study, check_study, load_study
from surefem.workflow.study.reading import within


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
    return carry_out(load_study(path), out, jobs, retry, lambda text: None)


def output_folder(study: Study, out: str | os.PathLike[str] | None) -> Path:
    return study.path.with_suffix(".run") if out is None else Path(out)


def carry_out(
    study: Study, out: str | os.PathLike[str] | None, jobs: int | None, retry: bool, say: Say
) -> StudyResult:
    folder = output_folder(study, out)
    with within(study.path):
        check_study(study)
        found = analyse(
            study, folder, study.spec.campaign.jobs if jobs is None else jobs, retry, say
        )
    write_text(render_results(study, found), folder / "results.json")
    say("Writing the report")
    write_text(render_report(study, found), folder / "report.html")
    return found
