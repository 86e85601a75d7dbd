"""The chapter on the model: its picture, its solver, its formulas and its files."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import surefem
from surefem.core.columns import Columns, to_columns
from surefem.core.parametric import ParametricModel
from surefem.fe_adapters import External, Section
from surefem.formula import Expression
from surefem.workflow.campaign import Runs
from surefem.workflow.pipeline.note.files import SourceFile
from surefem.workflow.pipeline.note.front import failure_of
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.report.blocks import Block, Words, grid, pictures
from surefem.workflow.report.rounding import round_formula
from surefem.workflow.report.sketches import sketch
from surefem.workflow.study import Study

_FORMULA_DIGITS = 6
_SAMPLES = 200
_MOST_MARKED = 100
_LONGEST_LINE = 400


def description_blocks(study: Study, found: StudyResult) -> Iterator[Block]:
    model, keys = study.model, study.spec.model or {}
    if study.table is not None:
        yield Words(
            f"The runs were made elsewhere, and are read from {study.table.file}. The table does "
            "not say with which solver or model."
        )
    elif model is None:
        yield Words("There is no solver. The formulas below are the whole model.")
    elif keys["kind"] == "python":
        yield Words(f"The model is {keys['function']} in the Python file {keys['file']}.")
    if isinstance(model, Section):
        yield Words(f"{'; '.join(repr(model).splitlines())}. {_own_version(model)}")
        yield pictures({"The mesh, supports, loads and output points": model.plot()}, wide=True)
        tables = ("materials", "stages", "supports", "loads", "water", "initial_stress", "outputs")
        yield _keys({key: keys[key] for key in tables if key in keys}, "The section")
    elif isinstance(model, ParametricModel):
        yield from _built_in(study, model)
    elif isinstance(model, External):
        counts = [f"{name} ({n:,} run{'s' * (n > 1)})" for name, n in found._solvers.items()]
        solvers = "; ".join(counts) or "the runs do not state its version"
        yield Words(f"The model is {model!r}. Solver: {solvers}.")
        yield _keys(keys, "How it is run and read")


def _own_version(model: Any) -> str:
    return f"Solver: surefem {surefem.__version__}, revision {model.revision} of this model."


def _built_in(study: Study, model: ParametricModel) -> Iterator[Block]:
    inputs = study.inputs
    summary = (inspect.getdoc(type(model)) or "").partition("\n")[0].replace("``", "")
    yield Words(f"{type(model).__name__}: {summary} {_own_version(model)}")
    centre = inputs.centre | {n: float(each.marginal.ppf(0.5)) for n, each in inputs.fields.items()}
    given = {name: value for name, value in centre.items() if name in model.parameters}
    values = model._with_defaults({**model.fixed, **given})
    figures = sketch(model, values, has_fields=bool(given.keys() & inputs.fields.keys()))
    yield pictures(
        {f"{caption}. Random inputs are at their centre.": f for caption, f in figures.items()},
        wide=True,
    )
    sources = dict.fromkeys(values, "default") | dict.fromkeys(model.fixed, "fixed")
    sources |= {name: "constant input" if name in inputs.constants else "random" for name in given}
    rows = [(n, str(v), "option", "") for n, v in model.options.items() if _is_plain(v)]
    rows += [
        (name, "" if sources[name] == "random" else f"{values[name]:.10g}", sources[name], meaning)
        for name, meaning in model.parameters.items()
        if name in values and not (sources[name] == "default" and _is_idle(name, values))
    ]
    table = pd.DataFrame(rows, columns=["parameter", "value", "kind", "meaning"])
    yield grid(table, "The parameters of the model")


def _is_idle(name: str, values: dict[str, Any]) -> bool:
    """Whether it is the length of bolts that the tunnel does not have."""
    family, _, _ = name.partition("_")
    return family in ("radial", "face") and not values.get(f"{family}_density")


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _keys(keys: dict[str, Any], caption: str) -> Block:
    """Keys of [model], with a row for each entry of a table."""
    rows = []
    for key, value in keys.items():
        if isinstance(value, dict):
            rows += [(f"{key}.{name}", as_written(each)) for name, each in value.items()]
        else:
            rows.append((key, as_written(value)))
    return grid(pd.DataFrame(rows, columns=["key", "value"]), caption, code=("value",))


def as_written(value: Any) -> str:
    """A value of the study file, much as it stands there."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_written(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def formula_blocks(study: Study, runs: Runs | None) -> Iterator[Block]:
    spec = study.spec
    formulas = {"quantity": spec.quantities, "limit state": spec.limit_states}
    points, rows, is_rounded = _points(study, runs), [], False
    for kind, texts in formulas.items():
        for name, text in texts.items():
            rounded = round_formula(str(text), points, _FORMULA_DIGITS)
            is_rounded |= bool(rounded.digits)
            formula = f"≈ {rounded.text} (rounded)" if rounded.digits else f"= {rounded.text}"
            rows.append((kind, name, formula, study.units.get(name, "")))
    rows += [("system", name, f"fails when {failure_of(study, name)}", "") for name in spec.systems]
    others = spec.units.keys() - {name for _, name, *_ in rows}
    rows += [("output", name, "", unit) for name, unit in spec.units.items() if name in others]
    if rows:
        table = pd.DataFrame(rows, columns=["kind", "name", "formula", "unit"])
        caption = "The formulas. A limit state fails where it is at most 0"
        yield grid(table, caption, code=("formula",), most=len(table))
    if is_rounded:
        yield Words(
            "Numbers are rounded only for reading. The calculation uses them in full, as the study "
            "file has them.",
            "remark",
        )


def _points(study: Study, runs: Runs | None) -> Columns:
    """Likely values of the names in the formulas, at which their rounding is tried."""
    has_runs = runs is not None and len(runs.x) > 0
    count = len(runs.x) if runs is not None and has_runs else _SAMPLES
    inputs = study.inputs
    normals = np.random.default_rng(0).standard_normal((min(count, _SAMPLES), inputs.dimension))
    points = dict(inputs.to_physical(normals))
    if runs is not None and has_runs:
        points |= to_columns(runs.x.head(_SAMPLES)) | to_columns(runs.y.head(_SAMPLES))
    for name, text in study.spec.quantities.items():
        expression = Expression(str(text))
        if set(expression.names) - {"pi"} <= points.keys():
            with np.errstate(all="ignore"):
                points[name] = expression(points)
    return points


def file_blocks(files: list[SourceFile]) -> Iterator[Block]:
    yield Words("Files", "heading")
    table = pd.DataFrame(
        [(file.name, file.role, file.digest) for file in files], columns=["file", "role", "SHA-256"]
    )
    caption = "The files as they were read. Paths start at the study file"
    yield grid(table, caption, code=("SHA-256",), most=len(table))
    for file in files:
        if file.has_changed:
            text = f"{file.name} changed while the study ran. Its hash is that from before."
            yield Words(text, "caution")
        if file.marked:
            rows = [(number, _shortened(text)) for number, text in file.marked]
            lines = pd.DataFrame(rows, columns=["line", "text"])
            caption = f"The lines of {file.name} that take inputs"
            yield grid(lines, caption, code=("text",), most=_MOST_MARKED)


def _shortened(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]} …"
