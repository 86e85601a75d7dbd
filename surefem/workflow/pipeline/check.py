"""Whatever can be refused in a study is refused here, before any run."""

import numpy as np

from surefem.errors import SurefemError
from surefem.reliability.approximation.sensitivity import characteristic_values
from surefem.reliability.diagnostics.assessment import NO_GRADIENT
from surefem.reliability.studies.variations import check_same_fields
from surefem.surrogates import fit
from surefem.surrogates.options import Options
from surefem.surrogates.regressors.estimators import STAIRCASES
from surefem.workflow.pipeline.registry import sections_of
from surefem.workflow.study.parsing import within
from surefem.workflow.study.study import Study, cut_sets_of


def check_study(study: Study) -> None:
    """Refuses what would otherwise go wrong only after the runs."""
    spec = study.spec
    study.axes()
    for each in sections_of(spec):
        with within(f"[{each.key}]"):
            each.check(study)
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
    if study.table is not None and study.spec.limit_states:
        with within("[model]"):
            study.table.read(study.inputs, study.needed_outputs())
        return
    others = [each for each in study.sections if not each.standalone]
    if study.only_standalone and not (spec.design or spec.surrogate or spec.learning or others):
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
