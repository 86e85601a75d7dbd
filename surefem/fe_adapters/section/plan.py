"""The stages of a section, followed through without solving, so that mistakes show at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from surefem.errors import SurefemError, check_choice, check_count, listing, suggest
from surefem.fe_adapters.fem import Mesh
from surefem.fe_adapters.fem.mesh import Indices, Mask, place
from surefem.fe_adapters.section.keys import Reader, Table, Value, as_list, named, regions, table
from surefem.fe_adapters.section.loads import (
    LEVEL_KEYS,
    Action,
    Restraint,
    WaterLevel,
    read_level,
    read_loads,
    read_supports,
)
from surefem.fe_adapters.section.materials import Material, read_materials

INITIAL = "initial"
NONE = -1
_STAGE_KEYS = ("name", "remove", "activate", "change", "release", "supports", "loads", "water")
_COMPONENTS = ("xx", "yy", "zz", "xy")


@dataclass(frozen=True)
class Phase:
    """One stage: its changes, and what stands when it ends."""

    name: str
    materials: Indices
    """For each element, its place in ``Plan.materials``; ``NONE`` if it is not active."""
    removed: Mask
    activated: Mask
    changed: Mask
    supports: list[Restraint]
    """Those that it adds."""
    loads: list[Action]
    """All that act."""
    level: WaterLevel | None
    release: Value | None = None
    is_released: bool = True
    """False while removed ground may still hold the rest."""
    steps: int = 1

    @property
    def active(self) -> Mask:
        return self.materials != NONE


@dataclass
class Plan:
    """The initial state as a phase of its own, and then the stages."""

    mesh: Mesh
    materials: list[Material]
    phases: list[Phase]
    initial_stress: list[Value] = field(default_factory=list)
    dry: list[Mask] = field(default_factory=list)
    """For each phase, if there is water."""
    flooded: Mask | None = None

    @property
    def starts_at_rest(self) -> bool:
        return any("k0" in each.values for each in self.materials if each.start.any())

    def number_of(self, stage: Any) -> int:
        names = [phase.name for phase in self.phases]
        return names.index(check_choice("stage", stage, names))


def read_plan(reader: Reader, keys: Table) -> Plan:
    materials = read_materials(reader, keys["materials"])
    water = keys["water"]
    with reader.within("water"):
        if water is not None:
            table(water, (*LEVEL_KEYS, "dry", "flooded"))
        level = None if water is None else read_level(reader, water, None)
    phases = [_initial(reader, keys, materials, level)]
    for number, stage in enumerate(as_list(keys["stages"]), 1):
        name = str(stage.get("name", number)) if isinstance(stage, Mapping) else str(number)
        with reader.within(f"stage '{name}'"):
            if name in [phase.name for phase in phases]:
                raise SurefemError("An earlier stage has this name. Rename it.")
            stage = table(stage, (*_STAGE_KEYS, "steps"))
            if not isinstance(stage.get("name", name), str):
                raise SurefemError("Write its name in quotes.")
            phases.append(_following(reader, name, stage, phases[-1], list(materials)))
    plan = Plan(reader.mesh, list(materials.values()), phases)
    _check_all_used(plan)
    if water is not None:
        with reader.within("water"):
            _read_openings(reader, water, plan)
    _read_initial_stress(reader, keys["initial_stress"], plan)
    return plan


def describe(mesh: Mesh, elements: Mask) -> str:
    """Some elements, by their number, their groups and a position."""
    names = [name for name in regions(mesh) if elements[mesh.groups[name].elements].any()]
    groups = "in " + listing(f"'{name}'" for name in names) if names else "in no group"
    return f"{elements.sum():,} element(s) ({groups}; one at {place(mesh.centres[elements][0])})"


def _initial(
    reader: Reader, keys: Table, materials: Mapping[str, Material], level: WaterLevel | None
) -> Phase:
    numbers = np.full(len(reader.mesh.cells), NONE)
    for number, material in enumerate(materials.values()):
        twice = material.start & (numbers != NONE)
        if twice.any():
            raise SurefemError(
                f"{describe(reader.mesh, twice)} have both the material '{material.name}' and "
                f"'{list(materials)[numbers[twice][0]]}'. Give groups = [] to a material that "
                "only a stage brings in."
            )
        numbers[material.start] = number
    active = numbers != NONE
    if not active.any():
        raise SurefemError(
            "No material is there at the start. Name each after its group, or give it groups. "
            + suggest(next(iter(materials)), regions(reader.mesh))
        )
    supports = read_supports(reader, keys["supports"])
    if not supports:
        raise SurefemError('Nothing holds the mesh. Add supports, as { group = "base", y = 0 }.')
    loads, nothing = read_loads(reader, keys["loads"], active), np.zeros_like(active)
    return Phase(INITIAL, numbers, nothing, active, nothing, supports, loads, level)


def _following(reader: Reader, name: str, keys: Table, before: Phase, known: list[str]) -> Phase:
    mesh, materials = reader.mesh, before.materials.copy()
    with reader.within("remove"):
        removed = reader.region(keys.get("remove", []))
        if (removed & ~before.active).any():
            raise SurefemError(f"{describe(mesh, removed & ~before.active)} are not there.")
    materials[removed] = NONE
    left = materials != NONE
    with reader.within("activate"):
        activated = _assign(reader, keys.get("activate"), known, materials)
        if (activated & left).any():
            raise SurefemError(
                f"{describe(mesh, activated & left)} are active already. Remove them in this "
                "stage or before it, or give their material groups = []."
            )
    with reader.within("change"):
        changed = _assign(reader, keys.get("change"), known, materials)
        if (changed & ~left).any():
            raise SurefemError(f"{describe(mesh, changed & ~left)} are not there. Use activate.")
    if (materials == NONE).all():
        raise SurefemError("It leaves no element.")
    kept = [action.on(left) for action in before.loads]
    loads = [action for action in kept if action.elements.size]
    loads += read_loads(reader, keys.get("loads", []), materials != NONE)
    level = before.level
    if "water" in keys:
        with reader.within("water"):
            if level is None:
                raise SurefemError("Give the section its initial water first, as water = {...}.")
            level = read_level(reader, table(keys["water"], LEVEL_KEYS), level)
    supports = read_supports(reader, keys.get("supports", []))
    steps = check_count("steps", keys.get("steps", 1), most=1000)
    phase = Phase(name, materials, removed, activated, changed, supports, loads, level, steps=steps)
    return _with_release(reader, keys.get("release"), phase, before.is_released)


def _assign(reader: Reader, given: Any, known: list[str], materials: Indices) -> Mask:
    """Gives the groups their materials in ``materials``, and returns a mask of those elements."""
    chosen = np.zeros(len(materials), dtype=bool)
    pairs = {} if given is None else named(given, '{ group = "material" }')
    for group, material in pairs.items():
        region = reader.region(group)
        number = known.index(check_choice("material", material, known))
        twice = region & chosen & (materials != number)
        if twice.any():
            raise SurefemError(f"{describe(reader.mesh, twice)} get two materials.")
        materials[region] = number
        chosen |= region
    return chosen


def _with_release(reader: Reader, given: Any, phase: Phase, was_released: bool) -> Phase:
    if given is None:
        if not was_released:
            raise SurefemError(
                "The ground that was removed before it is only partly released. Say how much is "
                "released by the end of this stage, as in release = 1."
            )
        return phase
    if was_released and not phase.removed.any():
        raise SurefemError("There is nothing to release: no removal is partly released.")
    if phase.removed.any() and not was_released:
        raise SurefemError(
            "The ground that was removed before it is only partly released. Put a stage with "
            "release = 1 before this one."
        )
    release = reader.value("release", given, by_place=False)
    share = None if release.formula.names else release.number({})
    if share is not None and not 0 <= share <= 1:
        raise SurefemError(f"release must be from 0 to 1, not {share:g}.")
    return replace(phase, release=release, is_released=share == 1)


def _check_all_used(plan: Plan) -> None:
    history = np.array([phase.materials for phase in plan.phases])
    for number, material in enumerate(plan.materials):
        if number not in history:
            hint = suggest(material.name, regions(plan.mesh))
            raise SurefemError(
                f"The material '{material.name}' is not used. Name it after its group, give it "
                f"groups, or activate it in a stage. {hint}"
            )
    never = (history == NONE).all(axis=0)
    if never.any():
        raise SurefemError(
            f"{describe(plan.mesh, never)} never get a material. Give them one, or take them out "
            "of the mesh."
        )


def _read_openings(reader: Reader, keys: Table, plan: Plan) -> None:
    """Ground that is to be dug keeps its pore pressure until then."""
    dry, flooded = reader.region(keys.get("dry", [])), reader.region(keys.get("flooded", []))
    if (dry & flooded).any():
        raise SurefemError(f"{describe(plan.mesh, dry & flooded)} are both dry and flooded.")
    is_open = np.array([~phase.active for phase in plan.phases]).any(axis=0)
    unknown = is_open & ~dry & ~flooded
    if unknown.any():
        raise SurefemError(
            f"{describe(plan.mesh, unknown)} are an opening at some stage. Say whether it is kept "
            "dry or fills up to the water table: list its groups in dry or in flooded. A fill of "
            "soil belongs in flooded, even above the water: in dry it never has a pore pressure."
        )
    dug = np.logical_or.accumulate([phase.removed for phase in plan.phases])
    to_dig = dug[-1] & plan.phases[0].active
    plan.dry, plan.flooded = list(dry & (dug | ~to_dig)), flooded


def _read_initial_stress(reader: Reader, given: Any, plan: Plan) -> None:
    if plan.starts_at_rest and "unit_weight" not in plan.materials[0].values:
        raise SurefemError("k0 needs the unit_weight of each material.")
    if given is None:
        return
    with reader.within("initial_stress"):
        if plan.starts_at_rest:
            raise SurefemError("Give either this or the materials' k0, not both.")
        keys = {"xy": 0, **table(given, _COMPONENTS, _COMPONENTS[:3])}
        plan.initial_stress = [reader.value(key, keys[key]) for key in _COMPONENTS]
