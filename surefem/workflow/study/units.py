"""What a study's units show to be wrong. They are labels, and nothing is converted."""

from collections.abc import Iterator, Mapping

from surefem.formula import Expression, Formula
from surefem.formula.angles import check_angles
from surefem.tables.units import is_unit, unit_in
from surefem.workflow.study.study import Study
from surefem.workflow.study.table import unit_doubts


def check_degrees(study: Study, headers: Mapping[str, str] | None = None) -> None:
    """Refuses degrees in sin, cos or tan. ``headers`` are the units that a table gives."""
    units, constants = {**(headers or {}), **study.units}, study.inputs.constants
    if not units:
        return
    if study.model is not None:
        study.model._check_angles(units, constants)
    quantities = Formula(study.spec.quantities).only(study.formula_names())
    states = [Expression(text) for text in study.spec.limit_states.values()]
    check_angles(quantities.expressions, states, units, constants)


def reader_doubts(model: Mapping[str, object], units: Mapping[str, str]) -> Iterator[str]:
    """Warns where an output is read from a column whose header has another unit."""
    outputs = model.get("outputs")
    for name, reader in outputs.items() if isinstance(outputs, dict) else ():
        unit = unit_in(str(reader.get("column", ""))) if isinstance(reader, dict) else ""
        if is_unit(unit):
            yield from unit_doubts(units, {name: unit})
