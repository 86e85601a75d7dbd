"""``surefem run``: a study, and the summary of what it found."""

from collections.abc import Collection
from pathlib import Path

from surefem.errors import SurefemError
from surefem.workflow.cli.terminal import say, say_indented, say_stage, say_table, say_warning
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.pipeline.run import load_to_run, run_loaded
from surefem.workflow.report.verdict import methods_table
from surefem.workflow.verdict import Verdict, wording

FAILS, UNDECIDED, UNCONFIRMED = 3, 4, 5
"""Exit statuses under --require-pass."""


def run_and_summarise(
    path: Path, out: Path | None, jobs: int | None, retry: bool, require_pass: bool = False
) -> int:
    """Runs the study, prints what it found, and returns the exit status."""
    study = load_to_run(path, out)
    if require_pass and study.spec.target is None:
        raise SurefemError(f"{path}: --require-pass needs a [target], such as beta = 3.8.")
    found = run_loaded(study, study.context(out, jobs, retry, say_stage))
    _summarise(found, show_surrogate=study.calls_surrogate or not study.learns_by_default)
    return exit_status(found.verdicts.values()) if require_pass else 0


def exit_status(verdicts: Collection[Verdict]) -> int:
    """The status for the worst outcome. A pass that is not confirmed has a status of its own."""
    outcomes = {verdict.outcome for verdict in verdicts}
    if "fail" in outcomes:
        return FAILS
    if "undecided" in outcomes:
        return UNDECIDED
    passed = [verdict for verdict in verdicts if verdict.outcome == "pass"]
    return 0 if all(v.confirmed or v.basis == "no failure" for v in passed) else UNCONFIRMED


def _summarise(found: StudyResult, *, show_surrogate: bool) -> None:
    say(f"\n{found.title}", "bold")
    for text in found.warnings:
        say_warning(text)
    if found.surrogate is not None and show_surrogate:
        say("\nSurrogate", "bold")
        say_table(found.surrogate.scores[["method", "transform", "cv_r2"]].reset_index())
    for name, verdict in found.verdicts.items():
        say(f"\n{name}: {wording.heading(verdict)}", "bold")
        for line in wording.evidence(verdict):
            say_indented(line)
        table = methods_table(found.limit_states[name], verdict)
        if len(table):
            say_table(table)
        for text in verdict.warnings:
            say_warning(text)
        say_indented(f"Next step: {verdict.next_step}")
    for summary in found._summaries():
        say(f"\n{summary.heading}", "bold")
        if summary.table is not None:
            say_table(summary.table)
        for text in summary.warnings:
            say_warning(text)
    say(f"\nReport: {found.folder / 'report.html'}")
