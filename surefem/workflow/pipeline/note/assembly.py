"""What goes into the report of a study, and in which order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from surefem.workflow.campaign import Runs
from surefem.workflow.pipeline.note.files import SourceFile, with_files_read
from surefem.workflow.pipeline.note.front import card_of
from surefem.workflow.pipeline.note.inputs import input_blocks
from surefem.workflow.pipeline.note.limit_states import limit_state_blocks
from surefem.workflow.pipeline.note.model import description_blocks, file_blocks, formula_blocks
from surefem.workflow.pipeline.note.runs import direct_run_blocks, direct_runs, run_blocks
from surefem.workflow.pipeline.note.tunnel_plots import tunnel_chapters
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.pipeline.results_file import versions
from surefem.workflow.pipeline.resume import Resume
from surefem.workflow.report.blocks import MOST_DRAWN, Block, Chapter, Grid, Pictures, Words, grid
from surefem.workflow.report.page import fill_template
from surefem.workflow.report.surrogate import surrogate_blocks
from surefem.workflow.study import Context, Study, StudySection


def render_report(
    study: Study, found: StudyResult, context: Context, files: list[SourceFile], resume: Resume
) -> str:
    """``files`` are those that the study had at its start."""
    fields = study.spec.report
    revision = fields.revision and f"revision {fields.revision}"
    return fill_template(
        _chapters(study, found, context, with_files_read(study, context, files), resume),
        title=found.title,
        fields=fields,
        footer=" · ".join(filter(None, [fields.number, revision, found.title])),
        warnings=found.warnings,
        cards=[card_of(study, name, verdict) for name, verdict in found.verdicts.items()],
        answers=list(_answers(found)),
    )


def _answers(found: StudyResult) -> Iterator[dict[str, Any]]:
    """The sections for the first page: those of one line, and those that stand for a verdict."""
    for summary in found._summaries():
        if summary.table is None or not found.verdicts:
            table = None if summary.table is None else grid(summary.table)
            yield {"heading": summary.heading, "table": table, "warnings": summary.warnings}


def _chapters(
    study: Study, found: StudyResult, context: Context, files: list[SourceFile], resume: Resume
) -> Iterator[Chapter]:
    description = resume.drawn("model", lambda: description_blocks(study, found))
    formulas = formula_blocks(study, found.runs)
    yield Chapter("Model", [*description, *formulas, *file_blocks(files)])
    yield Chapter("Inputs", list(input_blocks(study)))
    runs = found.runs
    if runs is not None:
        yield Chapter("Design and runs", list(run_blocks(study, found, runs, context)))
    elif (runs := direct_runs(study, context)) is not None:
        yield Chapter("Runs", list(direct_run_blocks(study, runs, context)))
    yield from resume.drawn("limit states", lambda: _limit_state_chapters(study, found, runs))
    for section, value in found._findings:
        yield from (_labelled(each, section, found) for each in section.report(study, value))
    yield from resume.drawn("surrogate", lambda: _surrogate_chapter(study, found))
    yield from resume.drawn("tunnel", lambda: tunnel_chapters(study, found.wall_profile))
    programs = ", ".join(f"{name} {version}" for name, version in versions().items())
    made = f"Seed {study.spec.seed}; {programs}. The study file, {study.path.name}:"
    yield Chapter("How this was made", [Words(made), Words(study.text, "code")])


def _limit_state_chapters(study: Study, found: StudyResult, runs: Runs | None) -> Iterator[Chapter]:
    drawn = _nearest_to_failing(found)
    for name in found.limit_states:
        blocks = limit_state_blocks(study, found, name, runs, drawn=name in drawn)
        yield Chapter(f"Limit state {name}", list(blocks))


def _surrogate_chapter(study: Study, found: StudyResult) -> Iterator[Chapter]:
    if found.surrogate is not None:
        aside = any("learn" in results for results in found.limit_states.values())
        blocks = surrogate_blocks(found.surrogate, found.inputs, study.units, aside=aside)
        yield Chapter("Surrogate", list(blocks))


def _nearest_to_failing(found: StudyResult) -> list[str]:
    def severity(name: str) -> float:
        verdict = found.verdicts[name]
        return (verdict.pf or verdict.upper or 0) / (verdict.target or 1)

    return sorted(found.verdicts, key=severity, reverse=True)[:MOST_DRAWN]


def _labelled(chapter: Chapter, section: StudySection, found: StudyResult) -> Chapter:
    """Figures that are not of the verdict's kind say so, above the chapter and on each part."""
    fitted = "on an unconfirmed surrogate" if found._is_on_surrogate(section) else ""
    label = ", ".join(filter(None, [found._scope_of(section), fitted]))
    if not label:
        return chapter
    blocks: list[Block] = [Words(f"These figures are {label}.", "caution")]
    for block in chapter.blocks:
        if isinstance(block, Grid):
            block = replace(block, caption=f"{block.caption or chapter.title} ({label})")
        elif isinstance(block, Pictures):
            items = [(f"{caption} ({label})", address) for caption, address in block.items]
            block = replace(block, items=items)
        blocks.append(block)
    return Chapter(chapter.title, blocks)
