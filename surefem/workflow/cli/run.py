"""``surefem run``: a study, and the summary of what it found."""

from pathlib import Path

from surefem.workflow.cli.terminal import say, say_indented, say_stage, say_table, say_warning
from surefem.workflow.pipeline.load import load_study
from surefem.workflow.pipeline.run import run_loaded
from surefem.workflow.report.verdict import verdict_on


def run_and_summarise(path: Path, out: Path | None, jobs: int | None, retry: bool) -> None:
    study = load_study(path)
    found = run_loaded(study, study.context(out, jobs, retry, say_stage))
    say(f"\n{found.title}", "bold")
    for text in found.warnings:
        say_warning(text)
    if found.surrogate is not None:
        say("\nSurrogate", "bold")
        say_table(found.surrogate.scores[["method", "transform", "cv_r2"]].reset_index())
    for name, results in found.limit_states.items():
        verdict = verdict_on(name, results)
        say(f"\n{name}: {verdict.answer}", "bold")
        say_table(verdict.methods)
        say_indented(f"What limits the trust: {verdict.limit}")
        say_indented(f"What to run next: {verdict.advice}")
        for text in verdict.warnings:
            say_warning(text)
    for summary in found._summaries():
        say(f"\n{summary.heading}", "bold")
        if summary.table is not None:
            say_table(summary.table)
        for text in summary.warnings:
            say_warning(text)
    say(f"\nReport: {found.folder / 'report.html'}")
