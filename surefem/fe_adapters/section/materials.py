"""The materials of a section."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surefem.core import hoek_brown
from surefem.core.columns import Array
from surefem.core.parametric import BadParameter
from surefem.errors import SurefemError, check_choice, listing
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.materials import CONES, not_negative
from surefem.fe_adapters.fem.mesh import Indices, Mask
from surefem.fe_adapters.fem.shape import WEIGHTS
from surefem.fe_adapters.section.keys import Point, Reader, Value, named, table

_CRITERIA: dict[str, tuple[type[fem.Elastic], tuple[str, ...], tuple[str, ...]]] = {
    "mohr-coulomb": (fem.MohrCoulomb, ("c", "phi"), ("psi",)),
    "elastic": (fem.Elastic, (), ()),
    "tresca": (fem.Tresca, ("c",), ()),
    "von-mises": (fem.VonMises, ("c",), ()),
    "drucker-prager": (fem.DruckerPrager, ("c", "phi"), ("psi", "cone")),
    hoek_brown.CRITERION: (fem.HoekBrown, (), (*hoek_brown.PARAMETERS, "psi")),
}
"""The class of each, with the keys that it needs and those that it may have."""
_OF_ALL = ("criterion", "groups", "E", "nu", "unit_weight", "k0", "tensile_strength")
_OF_SOME = ("c", "phi", "psi", "cone", *hoek_brown.PARAMETERS)


@dataclass(frozen=True)
class Placed:
    """A material in one run, on some elements."""

    elements: Indices
    material: fem.Elastic
    unit_weight: Array | float
    k0: Array | float


@dataclass(frozen=True)
class Material:
    name: str
    criterion: str
    values: Mapping[str, Value]
    options: Mapping[str, str]
    start: Mask
    """Where it is before the first stage."""

    @property
    def can_yield(self) -> bool:
        return self.criterion != "elastic" or "tensile_strength" in self.values

    def place(self, mesh: fem.Mesh, elements: Indices, point: Point) -> Placed:
        """With each parameter taken at the centre of each element."""
        places, sizes = mesh.centres[elements], _sizes(mesh, elements)
        values = {key: value.at(point, places, sizes) for key, value in self.values.items()}
        try:
            weight = not_negative("unit_weight", values.pop("unit_weight", 0), len(elements))
            k0 = not_negative("k0", values.pop("k0", 0), len(elements))
            self._build(values).table(len(elements))
        except SurefemError as error:
            reason = re.sub(r" in element \d+", "", str(error))
            raise BadParameter(f"Material '{self.name}': {reason}") from None
        rows = np.zeros(len(mesh.cells), dtype=int)  # the other elements need some valid value
        rows[elements] = np.arange(len(elements))
        whole = self._build({key: each[rows] for key, each in values.items()})
        return Placed(elements, whole, weight, k0)

    def _build(self, values: Mapping[str, Any]) -> fem.Elastic:
        if "GSI" in values:
            return fem.HoekBrown.from_gsi(**values)
        return _CRITERIA[self.criterion][0](**{**values, **self.options})


def read_materials(reader: Reader, given: Any) -> dict[str, Material]:
    materials = {}
    with reader.within("materials"):
        for name, keys in named(given, "{ clay = { E = 2e4, ... } }").items():
            with reader.within(name):
                materials[name] = _material(reader, name, keys)
        _all_or_none("unit_weight", list(materials.values()))
        _all_or_none("k0", [each for each in materials.values() if each.start.any()])
    return materials


def _material(reader: Reader, name: str, given: Any) -> Material:
    keys = dict(table(given, (*_OF_ALL, *_OF_SOME), ("E", "nu")))
    criterion = check_choice("criterion", keys.pop("criterion", "mohr-coulomb"), _CRITERIA)
    _, required, optional = _CRITERIA[criterion]
    for key in keys:
        if key not in (*_OF_ALL, *required, *optional):
            raise SurefemError(
                f"Criterion '{criterion}' does not use '{key}'. Leave it out, or name a criterion "
                "that does."
            )
    for key in hoek_brown.required(keys) if criterion == hoek_brown.CRITERION else required:
        if key not in keys:
            raise SurefemError(
                f"Criterion '{criterion}' needs '{key}'. Give it, or name another criterion: "
                f"{listing(other for other in _CRITERIA if other != criterion)}."
            )
    start = reader.region(keys.pop("groups", [name] if name in reader.mesh.groups else []))
    options = {"cone": check_choice("cone", keys.pop("cone"), CONES)} if "cone" in keys else {}
    values = {key: reader.value(key, each) for key, each in keys.items()}
    return Material(name, criterion, values, options, start)


def _all_or_none(key: str, materials: list[Material]) -> None:
    lacking = [each.name for each in materials if key not in each.values]
    if 0 < len(lacking) < len(materials):
        raise SurefemError(f"'{lacking[0]}' has no {key}, though others have. Give it one.")


def _sizes(mesh: fem.Mesh, elements: Indices) -> Array:
    """The width and height of the rectangle that has each element's spread."""
    offsets = mesh.gauss_points[elements] - mesh.centres[elements, None]
    return np.sqrt(12 * np.average(offsets**2, axis=1, weights=WEIGHTS))
