"""What a section gives: each output is checked and prepared once, and then read from each run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice, check_number
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.loads import element_loads
from surefem.fe_adapters.fem.mesh import Indices, place
from surefem.fe_adapters.section.keys import Reader, Table, as_list, named, table
from surefem.fe_adapters.section.lining import FORCES, Cuts, Lining
from surefem.fe_adapters.section.plan import Phase, Plan
from surefem.fe_adapters.section.probes import locate

SAFETY = "factor_of_safety"
_MOVEMENTS = ("ux", "uy", "u")
_COMPONENTS = ("sxx", "syy", "szz", "sxy")
_STRESSES = (*_COMPONENTS, "tension", "compression", "von_mises")
_REACTIONS = ("reaction_x", "reaction_y")
_KEYS = {
    **dict.fromkeys(_MOVEMENTS, ("at", "group", "reduce", "since")),
    **dict.fromkeys((*_STRESSES, *FORCES), ("at", "group", "reduce")),
    **dict.fromkeys((*_REACTIONS, "plastic_area", SAFETY), ("group",)),
}
_REDUCTIONS: dict[str, Callable[[Array, Array | None], Any]] = {
    "max": lambda values, _: values.max(),
    "min": lambda values, _: values.min(),
    "absmax": lambda values, _: np.abs(values).max(),
    "mean": lambda values, weights: np.average(values, weights=weights),
}


@dataclass(frozen=True)
class Output:
    quantity: str
    stage: int
    where: Any
    """``Cuts``; a matrix that samples a point; or nodes, Gauss points or elements."""
    at: Array | None = None
    reduce: str = "max"
    weights: Array | None = None
    since: int | None = None
    """The stage at whose end a displacement is zero."""

    def read(self, states: list[fem.State]) -> float:
        """The value of this output. A factor of safety is not read from the states."""
        state = states[self.stage]
        if self.quantity in _REACTIONS:
            return float(state.reactions[self.where, _REACTIONS.index(self.quantity)].sum())
        if self.quantity == "plastic_area":
            return float(np.sum((state.usage.ravel()[self.where] >= 1) * self.weights))
        if isinstance(self.where, Cuts):
            values = self.where.forces(state)[self.quantity]
            if self.quantity == "moment" and self.at is None:
                values = np.abs(values)
        elif self.quantity in _MOVEMENTS:
            before = 0 if self.since is None else states[self.since].displacement
            x, y = self._sample(state.displacement - before).T
            values = {"ux": x, "uy": y, "u": np.hypot(x, y)}[self.quantity]
        else:
            values = _stress(self.quantity, self._sample(state.stress.reshape(-1, 4)))
        return float(_REDUCTIONS[self.reduce](values, self.weights))

    def _sample(self, field: Array) -> Array:
        return np.asarray(field[self.where] if self.at is None else self.where @ field)


def read_outputs(reader: Reader, given: Any, plan: Plan) -> dict[str, Output]:
    outputs: dict[str, Output] = {}
    cuts: dict[bytes, Cuts] = {}  # along each lining, for the outputs that share it
    with reader.within("outputs"):
        for name, keys in named(given, '{ sag = { quantity = "uy", at = [0, 5] } }').items():
            with reader.within(name):
                outputs[name] = _output(reader, keys, plan, cuts)
    return outputs


def _output(reader: Reader, given: Any, plan: Plan, cuts: dict[bytes, Cuts]) -> Output:
    given = {"quantity": given} if isinstance(given, str) else given
    keys = table(given, ("quantity", "stage", "at", "group", "reduce", "since"), ("quantity",))
    quantity = check_choice("quantity", keys["quantity"], _KEYS)
    for key in keys:
        if key not in ("quantity", "stage", *_KEYS[quantity]):
            raise SurefemError(f"'{quantity}' takes no '{key}'.")
    if "at" in keys and "reduce" in keys:
        raise SurefemError("There is one value at a point. Leave out 'reduce' or 'at'.")
    stage = plan.number_of(keys.get("stage", plan.phases[-1].name))
    if quantity in _REACTIONS:
        return Output(quantity, stage, _supported(reader, keys, plan.phases[: stage + 1]))
    if quantity in _MOVEMENTS:
        return _movement(reader, keys, plan, stage)
    if quantity in FORCES:
        return _in_lining(reader, keys, plan, stage, cuts)
    phase = plan.phases[stage]
    elements = _elements(reader, keys, phase)
    if quantity == SAFETY:
        if not any(plan.materials[k].can_yield for k in np.unique(phase.materials[elements])):
            raise SurefemError("There is no strength to reduce: the materials are all elastic.")
        return Output(quantity, stage, elements)
    if "at" in keys:
        point, probes = _probe(plan.mesh, keys, elements, phase)
        if len(np.unique(phase.materials[probes.elements])) > 1:
            raise SurefemError("Two materials meet at the point. Give the group to look in.")
        return Output(quantity, stage, probes.of_gauss_points(plan.mesh), point)
    points = (9 * elements[:, None] + np.arange(9)).ravel()
    weights = Elements.of(plan.mesh).volumes.T.ravel()[points]
    if quantity == "plastic_area":
        radii = plan.mesh.gauss_points[elements, :, 0].ravel() if plan.mesh.axisymmetric else 1
        return Output(quantity, stage, points, weights=weights / radii)
    return Output(quantity, stage, points, None, _reduction(keys), weights)


def _movement(reader: Reader, keys: Table, plan: Plan, stage: int) -> Output:
    mesh, phase, quantity = plan.mesh, plan.phases[stage], keys["quantity"]
    since = 0 if stage else None
    if "since" in keys:
        since = plan.number_of(keys["since"])
    if since is not None and since >= stage:
        raise SurefemError(f"'since' must name a stage before '{phase.name}'.")
    if "at" in keys:
        point, probes = _probe(mesh, keys, _elements(reader, keys, phase), phase)
        sampler = probes.of_nodes(mesh)
        _check_present(plan, sampler.indices[np.abs(sampler.data) > 0.02], since, stage)
        return Output(quantity, stage, sampler, point, since=since)
    nodes = np.unique(mesh.cells[phase.active])
    load: Any = fem.BodyForce(x=1)
    if "group" in keys:
        group = reader.group(keys["group"])
        if group.edges.size:
            nodes, load = np.intersect1d(nodes, group.nodes), fem.Traction(group.edges, x=1)
        elif group.elements.size:
            elements = _elements(reader, keys, phase)
            nodes, load = np.unique(mesh.cells[elements]), fem.BodyForce(x=1, elements=elements)
        else:
            nodes, load = np.intersect1d(nodes, group.nodes), None
    if not nodes.size:
        raise SurefemError(f"'{keys['group']}' is not there after the stage '{phase.name}'.")
    if "group" in keys:
        _check_present(plan, nodes, since, stage)
    weights = None
    if load is not None:  # the share of each node in a uniform load is its weight in a mean
        parts = Elements.of(mesh)
        shares = parts.assemble(element_loads(mesh, parts.volumes, [load]) * phase.active)
        weights = shares[2 * nodes] if shares.any() else None
    reduce = "max" if len(nodes) == 1 and "reduce" not in keys else _reduction(keys)
    return Output(quantity, stage, nodes, None, reduce, weights, since)


def _check_present(plan: Plan, nodes: Indices, since: int | None, stage: int) -> None:
    """A node does not move while it is in no element, so its total would miss that part."""
    for phase in reversed(plan.phases[(since or 0) + 1 : stage]):
        if not np.isin(nodes, plan.mesh.cells[phase.active]).all():
            raise SurefemError(
                f"It is not there after the stage '{phase.name}'. For its movement from then on, "
                f'add since = "{phase.name}". For the whole movement, take a point in the ground.'
            )


def _in_lining(
    reader: Reader, keys: Table, plan: Plan, stage: int, cuts: dict[bytes, Cuts]
) -> Output:
    phase, quantity = plan.phases[stage], keys["quantity"]
    if "group" not in keys:
        raise SurefemError(f"'{quantity}' needs the group of the lining.")
    elements = _elements(reader, keys, phase)
    is_original = plan.phases[0].materials[elements] == phase.materials[elements]
    if 0 < is_original.sum() < len(elements) and len(np.unique(phase.materials[elements])) > 1:
        raise SurefemError(
            f"Only a part of the group has been built after the stage '{phase.name}'. Name the "
            "group of that part."
        )
    if "at" in keys:
        point = _point(keys["at"])
        cut = Lining(plan.mesh, elements).cut_at(point, on_a_face=quantity == "moment")
        return Output(quantity, stage, cut, point)
    reduce = check_choice("reduce", keys.get("reduce", "max"), ("max", "min", "absmax"))
    key = elements.tobytes()
    if key not in cuts:
        cuts[key] = Lining(plan.mesh, elements).cuts_along()
    return Output(quantity, stage, cuts[key], None, reduce)


def _elements(reader: Reader, keys: Table, phase: Phase) -> Indices:
    chosen = phase.active & reader.region(keys["group"]) if "group" in keys else phase.active
    if not chosen.any():
        raise SurefemError(f"{keys['group']!r} is not there after the stage '{phase.name}'.")
    return np.flatnonzero(chosen)


def _supported(reader: Reader, keys: Table, phases: list[Phase]) -> Indices:
    if "group" not in keys:
        raise SurefemError("A reaction needs the group of its support.")
    nodes, axis = reader.group(keys["group"]).nodes, keys["quantity"][-1]
    held = [each.nodes for phase in phases for each in phase.supports if axis in each.values]
    if not (held and np.isin(nodes, np.concatenate(held)).all()):
        raise SurefemError(f"No support holds '{keys['group']}' in {axis}.")
    return nodes


def _point(given: Any) -> Array:
    if len(as_list(given)) != 2:
        raise SurefemError(f"'at' is a point, such as [0, 5], not {given!r:.60}.")
    return np.array([check_number("Each coordinate of 'at'", each) for each in given])


def _probe(mesh: fem.Mesh, keys: Table, elements: Indices, phase: Phase) -> tuple[Array, Any]:
    point = _point(keys["at"])
    probes = locate(mesh, elements, point[None])
    if not probes.all_found:
        nodes = mesh.points[mesh.cells[elements].ravel()]
        nearest = nodes[np.hypot(*(nodes - point).T).argmin()]
        where = repr(keys["group"]) if "group" in keys else "the mesh"
        raise SurefemError(
            f"{place(point)} is outside {where} as it stands after the stage '{phase.name}'. The "
            f"nearest node is at {place(nearest)}."
        )
    return point, probes


def _reduction(keys: Table) -> str:
    if "reduce" not in keys:
        raise SurefemError(
            "Give a point, as in at = [0, 5], or say which value is wanted: reduce = "
            '"max", "min", "absmax" or "mean".'
        )
    return check_choice("reduce", keys["reduce"], _REDUCTIONS)


def _stress(quantity: str, stress: Array) -> Array:
    if quantity in _COMPONENTS:
        return stress[:, _COMPONENTS.index(quantity)]
    xx, yy, zz, xy = stress.T
    if quantity == "von_mises":
        return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)
    centre, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    if quantity == "tension":
        return np.maximum(centre + radius, zz)
    return -np.minimum(centre - radius, zz)
