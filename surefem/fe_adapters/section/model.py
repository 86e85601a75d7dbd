"""The section as a Model."""

import copy
import hashlib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from surefem.core.hooks import VersionParts
from surefem.core.model import Model
from surefem.core.parametric import BadParameter
from surefem.errors import Notice, RunFailed, SurefemError, check_number, suggest, warn_of_run
from surefem.fe_adapters import fem
from surefem.fe_adapters.section.construction import Construction
from surefem.fe_adapters.section.keys import AXES, Point, Reader, Table, regions
from surefem.fe_adapters.section.outputs import SAFETY, read_outputs
from surefem.fe_adapters.section.plan import read_plan
from surefem.fe_adapters.section.plots import draw_section
from surefem.fe_adapters.section.solution import SectionSolution, summarise
from surefem.formula.angles import check_angles
from surefem.formula.operations import CONSTANTS

_LARGE_STRAIN = 0.1


class Section(Model):
    """A staged model in plane strain or axisymmetry, on your own mesh.

    The arguments are the tables of a study file's ``[model]``. The manual's page "Your own section"
    lists all their keys. A value in them is a number, or text with the name of an input or a
    formula. Materials and loads may also use ``x``, ``y`` and random fields. Tension is positive,
    the weight acts along −y, and any consistent units will do.

    Parameters
    ----------
    mesh : path or fem.Mesh
        A file for ``fem.read_mesh``, or a mesh with groups.
    materials : dict
        For each material's name: its ``criterion``, ``E``, ``nu``, strength, ``unit_weight`` and
        ``k0``, and the ``groups`` that it starts in. By default that is the group of its own name.
    supports : list of dict
        Each has a ``group``, and the displacement ``x``, ``y`` or both.
    outputs : dict
        For each output's name: a ``quantity``, a point ``at`` or a ``group``, and a ``stage`` if it
        is not the last.
    loads : list of dict, optional
        Each has a ``group``, and a ``pressure`` or the forces ``x`` and ``y``.
    stages : list of dict, optional
        Each has a ``name``, and any of ``remove``, ``activate``, ``change``, ``release``,
        ``loads``, ``supports``, ``water`` and ``steps``. They follow the stage "initial".
    water : dict, optional
        A ``table`` and a ``unit_weight``, or a ``pressure``; and which openings are ``dry`` or
        ``flooded``. Stresses are then effective.
    initial_stress : dict, optional
        ``xx``, ``yy``, ``zz`` and ``xy``, in place of the materials' ``k0``.
    axisymmetric : bool, default False
        Whether x is the radius and y the axis.

    Examples
    --------
    An unconfined block of clay, under half of the pressure 2c that it can carry:

    >>> import surefem as sf
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> mesh.add_group("clay", elements=[0])
    >>> mesh.add_group("base", edges=mesh.edges(lambda x, y: y == 0))
    >>> mesh.add_group("left", edges=mesh.edges(lambda x, y: x == 0))
    >>> mesh.add_group("top", edges=mesh.edges(lambda x, y: y == 1))
    >>> block = sf.Section(
    ...     mesh,
    ...     materials={"clay": {"criterion": "tresca", "E": "200 * c", "nu": 0.3, "c": "c"}},
    ...     supports=[{"group": "base", "y": 0}, {"group": "left", "x": 0}],
    ...     loads=[{"group": "top", "pressure": 50}],
    ...     outputs={"F": "factor_of_safety"},
    ... )
    >>> round(block.run({"c": 50})["F"], 2)
    2.0
    """

    vectorised = False
    revision: ClassVar[int] = 1
    """Raised whenever a change moves the results, so that campaigns do not reuse older runs."""

    def __init__(
        self,
        mesh: str | os.PathLike[str] | fem.Mesh,
        *,
        materials: Mapping[str, Table],
        supports: Sequence[Table],
        outputs: Mapping[str, Table | str],
        loads: Sequence[Table] = (),
        stages: Sequence[Table] = (),
        water: Table | None = None,
        initial_stress: Table | None = None,
        axisymmetric: bool = False,
    ) -> None:
        self.mesh = _own_mesh(mesh, axisymmetric)
        """The mesh, with its groups."""
        if not regions(self.mesh):
            raise SurefemError(
                'The mesh has no named surfaces. In Gmsh, add Physical Surface("clay") = {1}; '
                "and so on for each surface and for each curve that is held or loaded."
            )
        keys = {
            "materials": materials,
            "supports": supports,
            "loads": loads,
            "stages": stages,
            "water": water,
            "initial_stress": initial_stress,
            "outputs": outputs,
        }
        reader = Reader(self.mesh)
        self._plan = read_plan(reader, keys)
        self._outputs = read_outputs(reader, outputs, self._plan)
        self._values = reader.values
        self._definition = {"mesh": _digest(self.mesh), **_plain(keys)}
        names = [n for v in self._values for n in v.formula.names if not (v.by_place and n in AXES)]
        self._names = tuple(dict.fromkeys(names))
        self.input_names = tuple(name for name in self._names if name not in CONSTANTS)
        self.output_names = tuple(self._outputs)
        has_factor = any(each.quantity == SAFETY for each in self._outputs.values())
        self.noise = 1e-3 if has_factor else 1e-5
        self._check_fixed_materials()

    def reads(self, available: Collection[str]) -> tuple[str, ...]:
        for value in self._values:
            for axis in set(value.formula.names) & set(AXES) if value.by_place else ():
                if axis in available:
                    raise SurefemError(
                        f"{value.label} uses '{axis}', which is both a coordinate and an input. "
                        "Rename the input."
                    )
            value.formula.check([*available, *(AXES if value.by_place else ())], value.label)
        return tuple(name for name in self._names if name in available)

    def check_field(self, name: str) -> None:
        for value in self._values:
            if name in value.formula.names and not value.by_place:
                raise SurefemError(f"{value.label} is one number, so '{name}' cannot be a field.")

    def run(self, point: Mapping[str, float], folder: Path | None = None) -> dict[str, float]:
        built = Construction(self._plan, self._outputs, self._point(point), whole=False)
        outputs = built.values()
        if failure := _failure(built, outputs):
            raise failure
        for text in self._doubts(built):
            warn_of_run(text)
        return outputs

    def solve(self, **inputs: Any) -> SectionSolution:
        """Solves every stage, and keeps its fields.

        Parameters
        ----------
        **inputs
            A number, or a realisation of a random field, for each of ``input_names``.

        Returns
        -------
        SectionSolution
            If a stage collapses, it holds the stages before it and the mechanism, and the outputs
            that need that stage are NaN.
        """
        for name in inputs:
            if name not in self._names:
                raise SurefemError(f"Section has no input '{name}'. {suggest(name, self._names)}")
        built = Construction(self._plan, self._outputs, self._point(inputs), whole=True)
        failure = _failure(built, built.values())
        return summarise(self._plan, self._outputs, built, self._doubts(built), failure)

    def plot(self, ax: Any = None) -> Any:
        """Draws the mesh, groups, supports, loads and output points, without solving.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return draw_section(self._plan, self._outputs, ax)

    def signature(self) -> Any:
        return ["Section", self.revision, self._definition]

    def __repr__(self) -> str:
        kind = "axisymmetric" if self.mesh.axisymmetric else "plane strain"
        stages = ", ".join(phase.name for phase in self._plan.phases)
        return f"{super().__repr__()}\n{len(self.mesh.cells):,} elements, {kind}; stages: {stages}"

    def _version_parts(self) -> VersionParts:
        parts = {f"the section's {key}": value for key, value in self._definition.items()}
        return VersionParts({"surefem's revision of the model": self.revision, **parts})

    def _check_angles(self, units: Mapping[str, str], constants: Mapping[str, float]) -> None:
        check_angles({}, [value.formula for value in self._values], units, constants)

    def _point(self, given: Point) -> Point:
        point = {name: given[name] for name in self.reads(given)}
        for name, value in point.items():
            if hasattr(value, "realisation"):
                raise SurefemError(f"Pass one outcome of the field: {name}=field.realisation().")
            if callable(value):
                self.check_field(name)
            elif isinstance(value, float) and not math.isfinite(value):
                raise BadParameter(f"{name} must be a finite number.")
            else:
                point[name] = check_number(name, value)
        return point

    def _check_fixed_materials(self) -> None:
        for number, material in enumerate(self._plan.materials):
            if all(set(value.formula.names) <= set(AXES) for value in material.values.values()):
                used = np.any([phase.materials == number for phase in self._plan.phases], axis=0)
                try:
                    material.place(self.mesh, np.flatnonzero(used), {})
                except BadParameter as error:
                    raise SurefemError(str(error)) from None

    def _doubts(self, built: Construction) -> list[str]:
        """The warnings of a run. They hold none of its figures, so a campaign can count them."""
        read = [each.stage for each in self._outputs.values() if each.quantity != SAFETY]
        size = np.ptp(self.mesh.points, axis=0).max()
        states = built.states[: max(read, default=-1) + 1]
        if any(np.abs(state.displacement).max() > _LARGE_STRAIN * size for state in states):
            text = (
                f"A displacement exceeds {_LARGE_STRAIN:.0%} of the size of the mesh, and the "
                "solver holds for small strains. Check the units of E, and the supports."
            )
            return [Notice("large_strain", text)]
        return []


def _failure(built: Construction, outputs: Mapping[str, float]) -> RunFailed | None:
    """Why some output has no value."""
    if built.failure is None or not any(map(math.isnan, outputs.values())):
        return None
    if not built.safety:
        return built.failure
    least = min(each.value for each in built.safety.values())
    return RunFailed(
        f"{built.failure} The least factor of safety is {least:.3g}, but the other outputs have no "
        'value. Ask for factors of safety alone, or count collapses with failed_runs = "count".',
        code=built.failure.code,
    )


def _own_mesh(mesh: Any, axisymmetric: Any) -> fem.Mesh:
    if not isinstance(axisymmetric, bool):
        raise SurefemError(f"axisymmetric is true or false, not {axisymmetric!r:.60}.")
    if isinstance(mesh, str | os.PathLike):
        return fem.read_mesh(mesh, axisymmetric=axisymmetric)
    if not isinstance(mesh, fem.Mesh):
        raise SurefemError(f"mesh is the name of a file, or a fem.Mesh, not {mesh!r:.60}.")
    if axisymmetric and not mesh.axisymmetric:
        raise SurefemError("The mesh is in plane strain. Make it with axisymmetric=True.")
    return copy.deepcopy(mesh)


def _digest(mesh: fem.Mesh) -> str:
    """A digest of the mesh, which does not depend on its file or on the order of its groups."""
    digest = hashlib.sha256(str(mesh.axisymmetric).encode())
    corner, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0).max()
    digest.update(f"{corner[0]:.12g} {corner[1]:.12g} {size:.12g}".encode())
    arrays = [np.rint((mesh.points - corner) / size * np.pi * 1e9), mesh.cells]
    for name, group in sorted(mesh.groups.items()):
        digest.update(name.encode())
        arrays += [group.elements, group.edges, group.nodes]
    for array in arrays:
        digest.update(str(array.shape).encode() + array.astype("<i8").tobytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    """A copy of checked tables, in which 2 and 2.0 are the same, and so are a tuple and a list."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    return value if value is None or isinstance(value, str) else float(value)
