"""The sections of the report, after the verdict."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from surefem.closed_form import ConvergenceConfinement
from surefem.model import field_of
from surefem.plotting import BLUE, GREY, RED, axes_for, label, with_unit
from surefem.workflow.campaign import Runs
from surefem.workflow.campaign.runs import headline
from surefem.workflow.findings import StudyResult
from surefem.workflow.report.blocks import Block, Section, Words, grid, pictures
from surefem.workflow.report.methods import result_blocks
from surefem.workflow.report.studies import study_sections
from surefem.workflow.report.surrogate import surrogate_blocks
from surefem.workflow.report.well import well_sections
from surefem.workflow.study import Study


def sections(study: Study, found: StudyResult) -> Iterator[Section]:
    yield from well_sections(found)
    yield Section("Inputs", list(_inputs(study)))
    if found.runs is not None:
        yield Section("Design and runs", list(_runs(found.runs, found)))
    if found.surrogate is not None:
        yield Section(
            "Surrogate", list(surrogate_blocks(found.surrogate, found.inputs, study.units))
        )
    for name, results in found.limit_states.items():
        yield Section(
            f"Limit state {name}", list(result_blocks(results, found.inputs, study.units.get(name)))
        )
    yield from study_sections(found, study.units)
    if found.wall_profile is not None:
        caption = "Inward displacement of the wall along the tunnel, at the means of the inputs"
        figure = _wall(found.wall_profile, found.inputs.units.get("radius"))
        yield Section("Wall profile", [pictures({caption: figure})])
    if isinstance(model := study.model, ConvergenceConfinement):
        means = {name: study.inputs.means[name] for name in model.reads(study.inputs.names)}
        figures = {"The ground and the lining at the means of the inputs": model.plot(**means)}
        yield Section("Convergence and confinement", [pictures(figures)])


def _inputs(study: Study) -> Iterator[Block]:
    table = study.inputs.to_frame().replace([np.inf, -np.inf, ""], np.nan)
    table.loc[table["distribution"] == "constant", ["sd", "cov", "lower", "upper"]] = np.nan
    yield grid(table.dropna(axis=1, how="all").reset_index())
    if study.spec.correlation:
        pairs = pd.DataFrame(study.spec.correlation.items(), columns=["inputs", "correlation"])
        yield grid(pairs, "Pearson correlations of the physical values")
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


def _wall(profile: pd.DataFrame, unit: str | None) -> Any:
    ax = axes_for()
    ax.axvline(0, color=GREY, linewidth=1)
    ax.plot(profile["distance"], profile["u"], color=BLUE)
    return label(ax, with_unit("distance behind the face", unit), with_unit("u", unit))
