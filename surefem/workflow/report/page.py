"""Fills the report's template."""

from __future__ import annotations

import datetime
from importlib import resources

from jinja2 import StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from surefem.reliability.design import describe
from surefem.workflow.findings import StudyResult
from surefem.workflow.report.blocks import grid
from surefem.workflow.report.sections import sections
from surefem.workflow.results_file import versions
from surefem.workflow.study import Study
from surefem.workflow.verdict import verdict_on


def render_report(study: Study, found: StudyResult) -> str:
    source = resources.files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    environment = SandboxedEnvironment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    verdicts = [verdict_on(name, results) for name, results in found.limit_states.items()]
    return environment.from_string(source).render(
        title=found.title,
        date=datetime.date.today().isoformat(),
        warnings=found.warnings,
        verdicts=[(verdict, grid(verdict.methods)) for verdict in verdicts],
        designs=[(describe(design), design.warnings) for design in found.designs],
        formulas=study.spec.limit_states,
        sections=list(sections(study, found)),
        versions=versions(),
        seed=study.spec.seed,
        file_name=study.path.name,
        study_text=study.text,
    )
