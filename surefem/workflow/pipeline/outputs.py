"""The names of a model's outputs, which a function shows only when it has run."""

from collections.abc import Collection

from surefem.errors import check_choice
from surefem.workflow.study import Study
from surefem.workflow.study.parsing import within


def check_outputs(study: Study, outputs: Collection[str]) -> None:
    """Refuses a study that names an output which the model does not give."""
    for section in study.sections:
        with within(f"[{section.key}]"):
            for name in section.needed_names():
                known = [*study.spec.limit_states, *study.spec.quantities, *study.inputs.names]
                check_choice("name", name, [*outputs, *known])
    for name in study.needed_outputs():
        check_choice("model output", name, outputs)
    if study.surrogate is not None and isinstance(study.surrogate.transform, dict):
        with within("[surrogate]"):
            for name in study.surrogate.transform:
                check_choice("output", name, outputs)
