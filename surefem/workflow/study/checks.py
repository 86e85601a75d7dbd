"""Whatever can be refused in a study is refused here, before any run."""

from __future__ import annotations

import numpy as np

from surefem.errors import SurefemError, check_choice
from surefem.fe_adapters import Borehole
from surefem.reliability.sensitivity import characteristic_values
from surefem.reliability.trust import NO_GRADIENT
from surefem.reliability.variations import check_same_fields
from surefem.surrogates import fit
from surefem.surrogates.catalogue import STAIRCASES
from surefem.surrogates.options import Options
from surefem.workflow.study.reading import within
from surefem.workflow.study.study import Study, cut_sets_of
from surefem.workflow.well.window import check_window
from surefem.workflow.well.yielding import check_map


def check_study(study: Study) -> None:
    """Refuses what would otherwise go wrong only after the runs."""
    spec = study.spec
    study.axes()
    _check_well(study)
    if study.surrogate:
        for case in study.varied():
            check_same_fields(study.inputs, case)
    if spec.learning and study.table is not None:
        raise SurefemError("[learning] needs a [model] that can be run, not a table of runs.")
    if spec.reliability.estimate.verify_runs and not (study.model and study.surrogate):
        raise SurefemError("verify_runs needs a [model] that can be run, and a surrogate of it.")
    with within("[reliability.form]"):
        characteristic_values(study.inputs, spec.reliability.form.characteristic or {})
    for name in spec.systems:
        with within(f"[systems] {name}"):
            cut_sets_of(name, spec)
    subjects = [study.subject(s.limit_state) for s in (*spec.design_for, spec.convergence) if s]
    for name in (*subjects, *(s.limit_state for s in spec.sweep if s.limit_state)):
        check_choice("limit state", name, [*spec.limit_states, *spec.systems])
    if study.table is not None and study.spec.limit_states:
        with within("[model]"):
            study.table.read(study.inputs, study.needed_outputs())
        return
    if study.only_well and not (spec.design or spec.surrogate or spec.learning or spec.sweep):
        return
    study.problem(study.model)
    section = study.surrogate
    if section and section.kind in STAIRCASES and set(study.methods) <= {"fosm", "form", "sorm"}:
        raise SurefemError(f"[reliability]: {NO_GRADIENT}")
    count = len(study.design().drop_duplicates()) if spec.learning and study.runs_design else 0
    if spec.learning and count >= spec.learning.budget:
        raise SurefemError(
            f"[learning]: the budget includes the design's {count} runs, and leaves none to "
            "learn from. Raise it."
        )
    if section is None or study.model is None:
        return
    design = study.design()
    options = Options(section.kind, **section.options("kind"))
    with within("[surrogate]"):
        options.check(study.model.output_names)
        if section.kind == "response_surface" and not (section.select or spec.learning):
            stand_in = {"stand-in output": np.arange(len(design))}
            fit(design, stand_in, section.kind, terms=section.terms)


def _check_well(study: Study) -> None:
    spec, model = study.spec, study.model
    if not (spec.yield_map or spec.mud_window):
        return
    if not isinstance(model, Borehole):
        raise SurefemError('[yield_map] and [mud_window] need a [model] of kind = "borehole".')
    if spec.yield_map:
        with within("[yield_map]"):
            check_map(study.inputs, model)
    if spec.mud_window:
        with within("[mud_window]"):
            check_window(study.inputs, model, spec.mud_window.between)
