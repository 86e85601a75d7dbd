"""The chapter on one limit state or system: its picture, and the evidence of each method."""

import functools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from surefem.core.columns import Array, Columns, collapse, to_columns
from surefem.core.function import Given
from surefem.core.model import Model
from surefem.core.parametric import ParametricModel
from surefem.errors import SurefemError, caught_warnings
from surefem.reliability import Problem, Result
from surefem.reliability.approximation.systems import design_points_of
from surefem.support.plotting import with_unit
from surefem.workflow.campaign import Runs
from surefem.workflow.learning.learned_model import LearnedModel, as_learned, on_model
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.report.blocks import Block, Words, grid, pictures
from surefem.workflow.report.limit_state_plot import (
    MOST_CURVES,
    MOST_NODES,
    Margin,
    Scene,
    plot_limit_state,
)
from surefem.workflow.report.methods import leading, result_blocks
from surefem.workflow.report.slices import Point, Slice, effects, slice_through
from surefem.workflow.report.verdict import methods_table, source_of
from surefem.workflow.study import Study

_MOST_SEARCHED = 200
"""With more random inputs, no design point is sought just for the picture."""
_FEWEST_NODES = 12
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
    """The picture calls the user's model at new points, where it may raise anything."""
    try:
        with caught_warnings(), np.errstate(all="ignore"):
            return list(_picture(study, found, name, runs))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return [Words(f"The limit state could not be drawn. {cause}", "caution")]


def _picture(study: Study, found: StudyResult, name: str, runs: Runs | None) -> Iterator[Block]:
    inputs = study.inputs
    model, source = _model(study, found)
    problem = _problem(study, model, name)
    nodes = _nodes(study, found, name, problem)
    if not nodes:
        source = ": there is no curve, as that would take too many runs of the model"
    result = leading(found.limit_states[name])
    if result is not None and "modes" in result.details:  # its point is that of one mode
        result = None
    point = result.design_point if result else _design_point(problem) if nodes else None
    held = inputs.centre | (point or {})
    weights = _weights(problem, result, held, may_call=nodes > 0)
    if not weights:
        return
    plane = slice_through(inputs, held, weights)
    unit = with_unit("g", study.units.get(name))
    scene = Scene(plane, inputs.centre, unit, nodes=nodes or 2, is_design_point=point is not None)
    if nodes:
        is_counted = study.spec.campaign.failed_runs == "count" and len(plane.axes) == 2
        scene.g = functools.partial(_g, as_learned(problem) if is_counted else problem, {})
        scene.others = _other_curves(study, found, name, problem)
    if runs is not None and len(runs.x):
        scene.runs = _runs(study, name, runs, held)
    if name in found.updated:
        scene.cloud = to_columns(found.updated[name].samples.head(_CLOUD))
    figure, remarks = plot_limit_state(scene)
    names = " and ".join(axis.name for axis in plane.axes)
    texts = [f"The limit state in {names}{source}.", _held(study, plane, weights, point)]
    if life := found.over_time.get(name):
        texts.append(f"It is for one period, at {life.name} = {held[life.name]:g}.")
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
    return study.model, ""


def _problem(study: Study, model: Model | None, name: str) -> Problem:
    problem = study.problem(model, name)
    return on_model(problem, model) if isinstance(model, LearnedModel) else problem


def _nodes(study: Study, found: StudyResult, name: str, problem: Problem) -> int:
    """The points along each axis; 0 for no curve.

    The user's function may be slow, so it gets no more calls than the methods gave it.
    """
    if problem.costly:
        return 0
    is_built_in = isinstance(study.model, ParametricModel | None)
    if is_built_in or _model(study, found)[0] is not study.model:
        return MOST_NODES
    results = found.limit_states[name].values()
    calls = sum(result.calls for result in results)
    nodes = min(MOST_NODES, math.isqrt(calls // (len(problem.limit_states) + 1)))
    return nodes if nodes >= _FEWEST_NODES else 0


def _weights(
    problem: Problem, result: Result | None, held: Point, *, may_call: bool
) -> dict[str, float]:
    """How much each random input that g depends on matters."""
    if result is not None and result.importance:
        return {name: share for name, share in result.importance.items() if problem.uses(name)}
    if may_call:
        return effects(problem, held)
    return {name: 1.0 for name in problem.inputs.random_names if problem.uses(name)}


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
        curves[title] = functools.partial(_g, _problem(study, model, name), last)
    whole = as_learned(problem)
    if len(whole.limit_states) > 1:
        modes = [m for m in whole.limit_states if m != name][:MOST_CURVES]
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
    return " ".join(texts)


def _about_runs(plane: Slice, runs: Runs, weights: Mapping[str, float]) -> Iterator[str]:
    if len(weights) > len(plane.axes):
        yield (
            "Each run is marked by its own g. It has its own values of the other inputs, so it "
            "may lie on the other side of the limit state as drawn."
        )
    for axis in plane.axes:
        if not axis.direction.keys() & set(runs.input_names):
            yield f"The model does not read {axis.name}, so the runs are drawn at its held value."
