"""What goes into the report of a study, and in which order."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from surefem.core.columns import field_of
from surefem.support.plotting import RED, label, with_unit
from surefem.workflow.campaign import Runs
from surefem.workflow.campaign.runs import headline
from surefem.workflow.pipeline.note.tunnel_plots import tunnel_chapters
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.pipeline.results_file import versions
from surefem.workflow.report.blocks import Block, Chapter, Words, grid, pictures
from surefem.workflow.report.methods import result_blocks
from surefem.workflow.report.page import fill_template
from surefem.workflow.report.surrogate import surrogate_blocks
from surefem.workflow.report.verdict import methods_table
from surefem.workflow.study import Study
from surefem.workflow.verdict import wording


def render_report(study: Study, found: StudyResult) -> str:
    verdicts = [
        {
            "name": name,
            "verdict": verdict,
            "heading": wording.heading(verdict),
            "evidence": wording.evidence(verdict),
            "methods": grid(methods_table(found.limit_states[name], verdict)),
        }
        for name, verdict in found.verdicts.items()
    ]
    return fill_template(
        title=found.title,
        warnings=found.warnings,
        verdicts=verdicts,
        answers=[summary for summary in found._summaries() if summary.table is None],
        formulas=study.spec.limit_states,
        chapters=list(_chapters(study, found)),
        versions=versions(),
        solvers=found._solvers,
        seed=study.spec.seed,
        file_name=study.path.name,
        study_text=study.text,
    )


def _chapters(study: Study, found: StudyResult) -> Iterator[Chapter]:
    for section, value in reversed(found._findings):
        if section.standalone:
            yield from section.report(study, value)
    yield Chapter("Inputs", list(_inputs(study)))
    if found.runs is not None:
        yield Chapter("Design and runs", list(_runs(found.runs, found)))
    if found.surrogate is not None:
        aside = any("learn" in results for results in found.limit_states.values())
        blocks = surrogate_blocks(found.surrogate, found.inputs, study.units, aside=aside)
        yield Chapter("Surrogate", list(blocks))
    for name, results in found.limit_states.items():
        yield Chapter(
            f"Limit state {name}", list(result_blocks(results, found.inputs, study.units.get(name)))
        )
    for section, value in found._findings:
        if not section.standalone:
            yield from section.report(study, value)
    yield from tunnel_chapters(study, found.wall_profile)


def _inputs(study: Study) -> Iterator[Block]:
    table = study.inputs.to_frame().replace([np.inf, -np.inf, ""], np.nan)
    table.loc[table["distribution"] == "constant", ["sd", "cov", "lower", "upper"]] = np.nan
    yield grid(table.dropna(axis=1, how="all").reset_index())
    kinds = {"Pearson correlations of the physical values": study.inputs.pairs}
    for caption, pairs in (kinds | {"Rank correlations": study.inputs.ranks}).items():
        if pairs:
            rows = [(f"{a}, {b}", rho) for (a, b), rho in pairs.items()]
            yield grid(pd.DataFrame(rows, columns=["inputs", "correlation"]), caption)
    if study.spec.quantities:
        yield grid(pd.DataFrame(study.spec.quantities.items(), columns=["quantity", "formula"]))
    if study.spec.units:
        yield grid(pd.DataFrame(study.spec.units.items(), columns=["result", "unit"]))
    if study.model is not None:
        yield Words("The model:")
        yield Words(repr(study.model), "code")


def _runs(runs: Runs, found: StudyResult) -> Iterator[Block]:
    yield Words(f"{headline(runs)}. The whole table is in runs.csv.")
    points = {
        name: found.inputs.constants | result.design_point
        for name, results in found.limit_states.items()
        for result in results.values()
        if result.design_point and result.importance
    }
    varied = [name for name in runs.input_names if runs.table[name].nunique() > 1]
    weights = [r.importance or {} for rs in found.limit_states.values() for r in rs.values()]
    varied.sort(key=lambda name: -sum(shares.get(name, 0) for shares in weights))
    yield pictures(
        {
            f"The runs in {x} and {y}": _design(runs, x, y, points, found.inputs.units)
            for x, y in itertools.islice(itertools.combinations(varied[:3], 2), 2)
        }
    )
    hidden = [name for name in runs.table if field_of(name) in found.inputs.fields]
    if len(runs.failed):
        yield grid(runs.failed.drop(columns=hidden), "Runs without a result")
    yield grid(runs.table.drop(columns=["reason", *hidden]), "All runs", folded=True)


def _design(
    runs: Runs, x: str, y: str, points: Mapping[str, Mapping[str, float]], units: Mapping[str, str]
) -> Any:
    ax = runs.plot(x, y).axes[0]
    if marks := [(p[x], p[y]) for p in points.values() if x in p and y in p]:
        ax.plot(*zip(*marks, strict=True), "*", color=RED, markersize=11, label="design point")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return label(ax, with_unit(x, units.get(x)), with_unit(y, units.get(y)))
