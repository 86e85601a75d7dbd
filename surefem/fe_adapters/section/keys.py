"""Reads the tables that describe a section: their keys, their groups and their formulas."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.core.parametric import BadParameter
from surefem.errors import SurefemError, check_number, listing, suggest
from surefem.fe_adapters.fem import Group, Mesh
from surefem.fe_adapters.fem.mesh import Mask, OfPosition
from surefem.formula import Expression

Table = Mapping[str, Any]
Point = Mapping[str, Any]
"""The inputs of one run: numbers, and realisations of random fields."""

AXES = ("x", "y")


@dataclass(frozen=True)
class Value:
    """A number, or a formula of the inputs."""

    label: str
    formula: Expression
    by_place: bool
    """Whether it may use x, y and random fields."""

    def number(self, point: Point) -> float:
        return float(self._finite(self.formula(point)))

    def at(self, point: Point, places: Array, sizes: Array | None = None) -> Array:
        """At ``places`` of shape (n, 2), which stand for elements of these ``sizes``."""
        values = dict(zip(AXES, places.T, strict=True))
        for name in set(self.formula.names) & set(point) - set(AXES):
            values[name] = point[name](places, sizes) if callable(point[name]) else point[name]
        return np.broadcast_to(self._finite(self.formula(values)), len(places)).astype(float)

    def of_position(self, point: Point) -> OfPosition:
        def function(x: Array, y: Array) -> Array:
            return self.at(point, np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)

        return function

    def _finite(self, values: Any) -> Any:
        if not np.isfinite(values).all():
            raise BadParameter(f'{self.label} = "{self.formula.text:.100}" is not a finite number.')
        return values


@dataclass
class Reader:
    """Looks names up in the mesh, collects every formula, and knows where it is."""

    mesh: Mesh
    values: list[Value] = field(default_factory=list)
    _path: list[str] = field(default_factory=list)

    @contextmanager
    def within(self, place: str) -> Iterator[None]:
        """Puts ``place`` in front of any error, and of the labels of values."""
        self._path.append(place)
        try:
            yield
        except SurefemError as error:
            raise SurefemError(f"{place}: {error}") from None
        finally:
            self._path.pop()

    def value(self, key: str, given: Any, *, by_place: bool = True) -> Value:
        if not isinstance(given, str):
            if hasattr(given, "from_standard") or hasattr(given, "realisation") or callable(given):
                raise SurefemError(f'Put the random {key} in the inputs, and write {key}="name".')
            given = repr(check_number(key, given))
        with self.within(key):
            self.values.append(Value(": ".join(self._path), Expression(given), by_place))
        return self.values[-1]

    def group(self, name: Any) -> Group:
        if not isinstance(name, str) or name not in self.mesh.groups:
            raise SurefemError(f"The mesh has no group {name!r}. {suggest(name, self.mesh.groups)}")
        return self.mesh.groups[name]

    def region(self, names: Any) -> Mask:
        """The elements of one group, or of a list of them."""
        chosen = np.zeros(len(self.mesh.cells), dtype=bool)
        for name in as_list(names):
            elements = self.group(name).elements
            if not elements.size:
                known = listing(regions(self.mesh), 30)
                raise SurefemError(f"'{name}' is a line or a point. The surfaces are: {known}.")
            chosen[elements] = True
        return chosen


def regions(mesh: Mesh) -> list[str]:
    return [name for name, group in mesh.groups.items() if group.elements.size]


def as_list(given: Any) -> Sequence[Any]:
    """One name or table may stand for a list of one."""
    return list(given) if isinstance(given, list | tuple | np.ndarray) else [given]


def named(given: Any, example: str) -> Table:
    """A table whose keys are the user's own names."""
    if not isinstance(given, Mapping) or not given or not all(isinstance(k, str) for k in given):
        raise SurefemError(f"Write a table of names, such as {example}, not {given!r:.60}.")
    return given


def table(given: Any, known: Collection[str], required: Collection[str] = ()) -> Table:
    """``given``, if it has all the ``required`` keys and none but the ``known`` ones."""
    if not isinstance(given, Mapping):
        raise SurefemError(f"Write a table with keys from {listing(known)}, not {given!r:.60}.")
    for key in given:
        if key not in known:
            raise SurefemError(f"Unknown key '{key}'. {suggest(key, known)}")
    for key in required:
        if key not in given:
            raise SurefemError(f"The key '{key}' is missing.")
    return given
