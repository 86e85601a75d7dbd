"""The supports, loads and water of a section."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.loads import Load
from surefem.fe_adapters.fem.mesh import Indices, Mask
from surefem.fe_adapters.fem.shape import SIDES
from surefem.fe_adapters.section.keys import AXES, Point, Reader, Table, Value, as_list, table

LEVEL_KEYS = ("table", "unit_weight", "pressure")


@dataclass(frozen=True)
class Restraint:
    """Holds nodes, or moves them by ``values`` from where they were."""

    nodes: Indices
    values: Mapping[str, Value]

    def support(self, mesh: fem.Mesh, point: Point, displacement: Array) -> fem.Support:
        totals: dict[str, Any] = {
            axis: displacement[self.nodes, AXES.index(axis)]
            + value.at(point, mesh.points[self.nodes])
            for axis, value in self.values.items()
        }
        return fem.Support(self.nodes, **totals)


@dataclass(frozen=True)
class Action:
    """A pressure or a traction on a line, or a body force on a surface."""

    group: str
    values: Mapping[str, Value]
    elements: Indices
    sides: Indices | None
    """The loaded side of each of the elements, for a line."""

    def on(self, kept: Mask) -> Self:
        """The part on these elements."""
        rows = kept[self.elements]
        sides = None if self.sides is None else self.sides[rows]
        return replace(self, elements=self.elements[rows], sides=sides)

    def load(self, point: Point) -> Load:
        values = {key: value.of_position(point) for key, value in self.values.items()}
        if self.sides is None:
            return fem.BodyForce(elements=self.elements, **values)
        edges = np.column_stack([self.elements, self.sides])
        if "pressure" in values:
            return fem.Pressure(edges, values["pressure"])
        return fem.Traction(edges, **values)


@dataclass(frozen=True)
class WaterLevel:
    """A water table as a formula or as points, or else a pore pressure."""

    table: Value | list[list[Value]] | None = None
    unit_weight: Value | None = None
    pressure: Value | None = None

    def water(self, point: Point, dry: Any = (), flooded: Any = ()) -> fem.Water:
        return fem.Water(
            table=self._table(point),
            unit_weight=self.unit_weight.number(point) if self.unit_weight else None,
            pressure=self.pressure.of_position(point) if self.pressure else None,
            dry=dry,
            flooded=flooded,
        )

    def _table(self, point: Point) -> Any:
        if isinstance(self.table, Value):
            level = self.table.of_position(point)
            return lambda x: level(x, 0 * x)
        return self.table and [[each.number(point) for each in row] for row in self.table]


def read_supports(reader: Reader, given: Any) -> list[Restraint]:
    restraints = []
    with reader.within("supports"):
        for entry in as_list(given):
            keys = table(entry, ("group", *AXES), ("group",))
            if len(keys) == 1:
                raise SurefemError(f"Say how {keys['group']!r} is held: x = 0, y = 0 or both.")
            values = {axis: reader.value(axis, keys[axis]) for axis in AXES if axis in keys}
            restraints += [Restraint(reader.group(n).nodes, values) for n in as_list(keys["group"])]
    return restraints


def read_loads(reader: Reader, given: Any, active: Mask) -> list[Action]:
    actions = []
    with reader.within("loads"):
        for entry in as_list(given):
            keys = dict(table(entry, ("group", "pressure", *AXES), ("group",)))
            names = as_list(keys.pop("group"))
            if not keys or ("pressure" in keys and len(keys) > 1):
                raise SurefemError("Give each load a pressure, or else x, y or both.")
            values = {key: reader.value(key, each) for key, each in keys.items()}
            actions += [_action(reader, name, values, active) for name in names]
    return actions


def _action(reader: Reader, name: str, values: Mapping[str, Value], active: Mask) -> Action:
    group = reader.group(name)
    if group.edges.size:
        edges = group.edges[active[group.edges[:, 0]]]
        middles = reader.mesh.cells[edges[:, 0], SIDES[edges[:, 1], 1]]
        once = np.unique(middles, return_index=True)[1]
        if "pressure" in values and len(once) < len(edges):
            raise SurefemError(
                f"'{name}' has elements on both sides, so a pressure on it has no direction. "
                "Apply it in the stage that removes one side, or give x and y."
            )
        action = Action(name, values, edges[once, 0], edges[once, 1])
    elif group.elements.size and "pressure" not in values:
        action = Action(name, values, group.elements, None).on(active)
    else:
        raise SurefemError(f"'{name}' is not a line. Put this load on a line, however short.")
    if not action.elements.size:
        raise SurefemError(f"'{name}' has no active element to carry a load at this stage.")
    return action


def read_level(reader: Reader, keys: Table, before: WaterLevel | None) -> WaterLevel:
    """A new table keeps the unit weight that the water had ``before``."""
    if ("table" in keys) == ("pressure" in keys):
        raise SurefemError("Give either a table or a pressure.")
    weight = before.unit_weight if before else None
    if "unit_weight" in keys:
        weight = reader.value("unit_weight", keys["unit_weight"], by_place=False)
    if "pressure" in keys:
        return WaterLevel(pressure=reader.value("pressure", keys["pressure"]))
    if weight is None:
        raise SurefemError("A table needs the water's unit_weight, such as 9.81 for kN and m.")
    rows = keys["table"]
    if not isinstance(rows, list | tuple):
        level = reader.value("table", rows)
        if "y" in level.formula.names:
            raise SurefemError("The table is a height, which can depend on x but not on y.")
        return WaterLevel(level, weight)
    if not rows or any(len(as_list(row)) != 2 for row in rows):
        raise SurefemError("Write the table as a height, or as points: [[0, 8], [30, 2]].")
    points = [[reader.value("table", each, by_place=False) for each in row] for row in rows]
    return WaterLevel(points, weight)
