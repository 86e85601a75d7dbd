"""A slice through the space of the inputs: those that matter most, with the others held."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from surefem.core.columns import Array, Columns, collapse, field_of, sum_by_field
from surefem.reliability import Problem
from surefem.sampling import Inputs
from surefem.support.plotting import with_unit

Point = Mapping[str, float]
_SDS = 3.0
_MOST_PROBED = 500


@dataclass(frozen=True)
class Axis:
    """One input or, for a field, a direction among its coordinates."""

    name: str
    title: str
    direction: Point
    """A unit vector over the columns that the axis moves."""
    typical: tuple[float, float]

    def of(self, points: Mapping[str, Any]) -> Any:
        """Where the points lie along it."""
        return sum(share * np.asarray(points[name]) for name, share in self.direction.items())

    def at(self, values: Array) -> dict[str, Array]:
        """The columns at these places along it."""
        return {name: share * values for name, share in self.direction.items()}


@dataclass(frozen=True)
class Slice:
    axes: list[Axis]
    """Two, or one if only one input matters."""
    held: Point
    """The value of every input at the point that it goes through."""

    def points(self, *places: Array) -> Columns:
        """All the inputs at these places on the axes."""
        columns = {n: np.broadcast_to(float(x), places[0].size) for n, x in self.held.items()}
        for axis, values in zip(self.axes, places, strict=True):
            columns |= axis.at(values.ravel())
        return columns


def slice_through(inputs: Inputs, held: Point, weights: Point) -> Slice:
    """``weights`` rank the random inputs. Those without one are left out."""
    shares = sum_by_field(weights)
    names = sorted(collapse(weights, inputs.fields), key=lambda name: -shares.get(name, 0))
    return Slice([_axis(inputs, name, held) for name in names[:2]], held)


def effects(problem: Problem, held: Point) -> dict[str, float]:
    """The square of the change in g as each input alone goes from its 5% to its 95% value."""
    distributions = {n: d for n, d in problem.inputs.distributions.items() if problem.uses(n)}
    names = list(distributions)[:_MOST_PROBED]
    columns = {name: np.full(2 * len(names), float(value)) for name, value in held.items()}
    for index, name in enumerate(names):
        columns[name][2 * index : 2 * index + 2] = distributions[name].ppf([0.05, 0.95])
    g = problem.combine(problem.margins(columns)) if names else np.empty(0)
    changes = np.nan_to_num(np.diff(g)[::2], posinf=0, neginf=0)
    return dict(zip(names, (changes**2).tolist(), strict=True))


def _axis(inputs: Inputs, name: str, held: Point) -> Axis:
    if name not in inputs.fields:
        low, high = inputs.distributions[name].ppf(ndtr([-_SDS, _SDS]))
        return Axis(name, with_unit(name, inputs.units.get(name)), {name: 1.0}, (low, high))
    coordinates = {each: held[each] for each in inputs.random_names if field_of(each) == name}
    title = f"field {name}, towards its design point (sds)"
    length = float(np.linalg.norm(list(coordinates.values())))
    if not length:
        coordinates[next(iter(coordinates))] = length = 1.0
        title = f"field {name}, first coordinate (sds)"
    return Axis(name, title, {n: u / length for n, u in coordinates.items()}, (-_SDS, _SDS))
