"""The chapter on one limit state or system: its picture, and the evidence of each method."""

import functools
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from surefem.core.columns import Array, Columns, collapse, to_columns
from surefem.core.function import Given
from surefem.core.model import Model
from surefem.errors import SurefemError, caught_warnings
from surefem.reliability import Problem
from surefem.reliability.approximation.systems import design_points_of
from surefem.support.plotting import with_unit
from surefem.workflow.campaign import Runs
from surefem.workflow.learning.learned_model import as_learned
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.report.blocks import Block, Words, grid, pictures
from surefem.workflow.report.limit_state_plot import Margin, Scene, plot_limit_state
from surefem.workflow.report.methods import leading, result_blocks
from surefem.workflow.report.slices import Point, Slice, effects, slice_through
from surefem.workflow.report.verdict import methods_table, source_of
from surefem.workflow.study import Study

_MOST_SEARCHED = 200
"""With more random inputs, no design point is sought just for the picture."""
_MOST_NAMED = 12
_CLOUD = 400


def limit_state_blocks(
    study: Study, found: StudyResult, name: str, runs: Runs | None, *, drawn: bool
) -> Iterator[Block]:
    results = found.limit_states[name]
    if drawn:
        yield from _picture_if_possible(study, found, name, runs)
    else:
        yield Words("Only the limit states that are nearest to failing are drawn.", "remark")
    if len(table := methods_table(results, found.verdicts[name])):
        yield grid(table, "Pf by each method. The answer is the verdict on the first page")
    yield from result_blocks(results, found.inputs, study.units.get(name), drawn=drawn)


def _picture_if_possible(
    study: Study, found: StudyResult, name: str, runs: Runs | None
) -> list[Block]:
    """The picture calls the user's model at new points, where it may refuse to work."""
    try:
        with caught_warnings(), np.errstate(all="ignore"):
            return list(_picture(study, found, name, runs))
    except SurefemError as error:
        return [Words(f"The limit state could not be drawn. {error}", "remark")]


def _picture(study: Study, found: StudyResult, name: str, runs: Runs | None) -> Iterator[Block]:
    inputs = study.inputs
    model, source = _model(study, found)
    problem = study.problem(model, name)
    result = leading(found.limit_states[name])
    point = result.design_point if result else None
    if result is None and not problem.costly:
        point = _design_point(problem)
    held = inputs.centre | (point or {})
    weights = {n: w for n, w in ((result and result.importance) or {}).items() if problem.uses(n)}
    if not weights and not problem.costly:
        weights = effects(problem, held)
    elif not weights:
        weights = {n: 1.0 for n in inputs.random_names if problem.uses(n)}
    if not weights:
        return
    plane = slice_through(inputs, held, weights)
    unit = with_unit("g", study.units.get(name))
    scene = Scene(plane, inputs.centre, unit, is_design_point=point is not None)
    if not problem.costly:
        scene.g = functools.partial(_g, problem, {})
        scene.others = _other_curves(study, found, name, problem)
    if runs is not None and len(runs.x):
        scene.runs = _runs(study, name, runs, held)
    if name in found.updated:
        scene.cloud = to_columns(found.updated[name].samples.head(_CLOUD))
    figure, remarks = plot_limit_state(scene)
    names = " and ".join(axis.name for axis in plane.axes)
    texts = [f"The limit state in {names}{source}.", _held(study, plane, weights, point)]
    if point is not None:
        scope = found._scope and f", {found._scope}"
        by = source_of(result) if result else f"a search for this picture{scope}"
        texts.append(f"The design point is from {by}.")
    if runs is not None and scene.runs is not None:
        texts += _about_runs(plane, runs, weights)
    yield pictures({" ".join(filter(None, [*texts, *remarks])): figure}, wide=True)


def _model(study: Study, found: StudyResult) -> tuple[Model | None, str]:
    """What the verdict rests on, and the words for it."""
    lessons = found._lessons
    if study.model is None and study.table is None:
        return None, ""
    if lessons is not None and lessons.main.model is not None:
        updated = [each.model for section, each in lessons.sections if section.key == "update"]
        return next(filter(None, updated), lessons.main.model), ", on the learned surrogate"
    if found.surrogate is not None:
        return found.surrogate, ", on the fitted surrogate, which no run has confirmed"
    if study.model is not None and not study.model.vectorised:
        return study.model, ": there is no curve, as each point of it would be a solver run"
    return study.model, ""


def _design_point(problem: Problem) -> dict[str, float] | None:
    """For methods that give none. Of a system's candidates, the nearest that is on its edge."""
    if problem.inputs.dimension > _MOST_SEARCHED or problem.staircases:
        return None
    with suppress(SurefemError):
        for u in sorted(design_points_of(problem)[0], key=lambda u: float(u @ u)):
            before, beyond = problem.g(np.outer([0.97, 1.03], u))
            if (before > 0) != (beyond > 0):
                return problem.point(u)
    return None


def _g(problem: Problem, changed: Point, x: Columns) -> Array:
    rows = len(next(iter(x.values())))
    others = {name: np.full(rows, value) for name, value in changed.items()}
    return problem.combine(problem.margins({**x, **others}))


def _other_curves(
    study: Study, found: StudyResult, name: str, problem: Problem
) -> dict[str, Margin]:
    curves: dict[str, Margin] = {}
    if life := found.over_time.get(name):
        section = next(each for each, value in found._findings if value is found.over_time)
        model = found._model_for(section) or _model(study, found)[0]
        last = {life.name: float(life.times[-1])}
        title = f"at {life.name} = {life.times[-1]:g}"
        curves[title] = functools.partial(_g, study.problem(model, name), last)
    whole = as_learned(problem)
    if len(problem.limit_states) > 1 or whole is not problem:
        modes = [m for m in whole.limit_states if m != name]
        curves |= {f"edge of {m}": functools.partial(_g, whole.mode(m), {}) for m in modes}
    return curves


def _runs(study: Study, name: str, runs: Runs, held: Point) -> tuple[Columns, Array]:
    """Each run's inputs and its own g. An input that the model does not read is held."""
    table = runs.table.drop_duplicates(list(runs.input_names))
    x = {each: np.full(len(table), value) for each, value in held.items()}
    x |= to_columns(table, runs.input_names)
    if study.model is None and study.table is None:
        return x, _g(study.problem(None, name), {}, x)
    outputs = to_columns(table, runs.output_names)
    problem = study.problem(study.named_outputs, name).replace(model=Given(outputs))
    return x, problem.combine(problem.margins(x, outputs))


def _held(study: Study, plane: Slice, weights: Mapping[str, float], point: Point | None) -> str:
    inputs, drawn = study.inputs, [axis.name for axis in plane.axes]
    ranked = sorted(weights, key=lambda name: -weights[name])
    names = [name for name in collapse(ranked, inputs.fields) if name not in drawn]
    values = [
        f"the field {name}" if name in inputs.fields else f"{name} = {plane.held[name]:.4g}"
        for name in names[:_MOST_NAMED]
    ]
    if len(names) > _MOST_NAMED:
        values.append(f"and {len(names) - _MOST_NAMED:,} more")
    where = "their centre" if point is None else "the design point"
    texts = [f"The other inputs are held at {where}: {', '.join(values)}."] if names else []
    time = getattr(getattr(study.spec, "over_time", None), "name", None)
    if time in plane.held:
        texts.append(f"The solid line is at {time} = {plane.held[time]:g}.")
    return " ".join(texts)


def _about_runs(plane: Slice, runs: Runs, weights: Mapping[str, float]) -> Iterator[str]:
    if len(weights) > len(plane.axes):
        yield (
            "Each run is marked by its own g. It has its own values of the other inputs, so it "
            "may lie on the other side of the line."
        )
    for axis in plane.axes:
        if not axis.direction.keys() & set(runs.input_names):
            yield f"The model does not read {axis.name}, so the runs are drawn at its held value."
