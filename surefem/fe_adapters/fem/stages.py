"""Staged construction: the state of a model, and the stages that change it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from surefem.core.columns import Array
from surefem.core.parametric import BadParameter
from surefem.errors import RunFailed, SurefemError, check_count, check_number
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.equilibrium import equilibrate
from surefem.fe_adapters.fem.loads import Load, Support, element_loads, prescribed, sample
from surefem.fe_adapters.fem.materials import Elastic, elastic_stress, plastic_relief
from surefem.fe_adapters.fem.mesh import Mask, Mesh, OfPosition, pick
from surefem.fe_adapters.fem.plasticity import COLUMNS, SHEAR
from surefem.fe_adapters.fem.stiffness import Stiffness

Zones = Sequence[tuple[ArrayLike, Elastic]]
_HALVINGS = 5
thread_pools = functools.cache(ThreadpoolController)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """Changes that are made together, removal first, and then brought to equilibrium."""

    name: str = ""
    remove: ArrayLike = ()
    activate: Zones = ()
    """Pairs of (elements, material). They join free of stress."""
    change: Zones = ()
    """Pairs of (elements, material) that keep their stress, as ground does when it is bolted."""
    release: float | None = None
    """The share of the removed elements' forces that is gone when the stage ends: all, by default.
    In a stage that removes nothing, it is the new total share for the earlier removals."""
    loads: Sequence[Load] | None = None
    """All loads from now on. None keeps the present ones."""
    supports: Sequence[Support] | None = None
    """All supports from now on. None keeps the present ones."""
    steps: int = 1
    """Equal load steps. More of them follow a plastic path more closely."""
    repeats: ArrayLike | None = None
    """For each node, the node that played its part in the last stage, or −1. A first guess only."""


@dataclass(frozen=True)
class State:
    """The fields after a stage. Tension is positive."""

    displacement: Array
    """By (node, direction). A node of no active element keeps its last value."""
    stress: Array
    """By (element, Gauss point, component): xx, yy, zz (or hoop), xy. Zero where not active."""
    usage: Array
    """By (element, Gauss point), the largest share of the strength used so far; 1 if it yielded."""
    active: Mask
    reactions: Array
    """Forces from the supports, by (node, direction); per radian if axisymmetric."""
    iterations: int
    steps: int
    """The load steps taken: more than were asked for if some had to be cut."""


class Analysis:
    """A small-strain model that goes through stages.

    ``material`` is one for the whole mesh, or pairs of (elements, material); elements in no pair
    start inactive. ``initial_stress`` is (xx, yy, zz, xy), tension positive, or a function of
    (x, y) that returns these four. Loads are totals: whatever the initial stress and ``loads``
    leave unbalanced is applied in the first stage.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Elastic | Zones,
        *,
        supports: Sequence[Support] = (),
        loads: Sequence[Load] = (),
        initial_stress: Sequence[Any] | OfPosition = (0, 0, 0, 0),
        tolerance: float = 1e-6,
    ) -> None:
        self.mesh = mesh
        self._tolerance = check_number("tolerance", tolerance, above=0, below=0.1)
        self._elements = Elements.of(mesh)
        count, size = len(mesh.cells), mesh.points.size
        zones = [(np.arange(count), material)] if isinstance(material, Elastic) else material
        self._table = _with_zones(np.zeros((count, COLUMNS)), zones)
        self._targets = prescribed(mesh, supports)
        self._loads = element_loads(mesh, self.volumes.T, loads)
        self._stress = stress_at_points(mesh, initial_stress) * self._active
        self._usage = plastic_relief(self._table, self._stress, 0 * self._stress)[1]
        check_initial_stress(self._table, self._stress)
        self._stiffness = Stiffness(mesh, self._elements)
        self._displacement, self._plastic_force = np.zeros(size), np.zeros(size)
        self._unreleased: list[tuple[Array, float]] = []
        self._work = 0.0
        self._stages = 0
        self._failure = ""

    @property
    def volumes(self) -> Array:
        """The volume of each (element, Gauss point); per radian if axisymmetric."""
        return self._elements.volumes.T

    def advance(self, stage: Stage) -> State:
        """Apply a stage. Without equilibrium it raises ``RunFailed``, which ends the analysis."""
        if self._failure:
            raise RunFailed(self._failure, code="no_equilibrium")
        steps = check_count("steps", stage.steps, most=100_000)
        guess = self._first_guess(stage.repeats)
        self._change(stage)
        self._stages += 1
        try:
            with thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                return self._settle(steps, guess)
        except RunFailed as error:
            name = f" ({stage.name})" if stage.name else ""
            self._failure = f"Stage {self._stages}{name}: {error}."
            raise RunFailed(self._failure, code="no_equilibrium") from None

    @property
    def _active(self) -> Mask:
        return self._table[:, SHEAR] > 0

    def _attached(self, active: Mask) -> Mask:
        attached = np.zeros(self._elements.size, dtype=bool)
        attached[self._elements.dofs[:, :, active]] = True
        return attached

    def _first_guess(self, repeats: ArrayLike | None) -> Array:
        if repeats is None:
            return np.zeros(self._elements.size)
        count = len(self.mesh.points)
        source = np.asarray(repeats)
        if source.shape != (count,):
            raise SurefemError(f"repeats must give a node, or -1, for each of the {count} nodes.")
        force = self._plastic_force.reshape(-1, 2)[pick(np.maximum(source, 0), count, "node")]
        return (force * (source >= 0)[:, None]).ravel()

    def _change(self, stage: Stage) -> None:
        """Make the changes of a stage. If one of them is refused, none is made."""
        gone = np.unique(pick(stage.remove, len(self._table), "element"))
        if not self._active[gone].all():
            missing = gone[~self._active[gone]][0]
            raise SurefemError(f"Element {missing} cannot be removed: it is not active.")
        table = self._table.copy()
        table[gone] = 0
        left = table[:, SHEAR] > 0
        table = _with_zones(table, stage.activate)
        if stage.change:
            table = _with_zones(table, stage.change, replacing=left)
            altered = np.flatnonzero((table != self._table).any(axis=1) & left)
            weak = altered[overstressed(table[altered], self._stress.take(altered, axis=2))]
            if weak.size:
                raise SurefemError(f"The stress in element {weak[0]} exceeds its new strength.")
        unreleased = self._release(stage.release, gone, left)
        targets = self._targets if stage.supports is None else prescribed(self.mesh, stage.supports)
        if stage.loads is not None:
            self._loads = element_loads(self.mesh, self.volumes.T, stage.loads)
        self._table, self._targets, self._unreleased = table, targets, unreleased
        self._stress, self._usage = self._stress * left, self._usage * left

    def _release(self, release: float | None, gone: Any, left: Mask) -> list[tuple[Array, float]]:
        """The forces that removed elements still exert, each with the share already released."""
        if release is None:
            return self._unreleased
        share = check_number("release", release)
        if not 0 <= share <= 1:
            raise SurefemError(f"release must be from 0 to 1, not {share:g}.")
        if gone.size:
            net = (self._loads - self._elements.forces(self._stress)) * (self._active & ~left)
            pending = [
                *self._unreleased,
                (self._elements.assemble(net) * self._attached(left), share),
            ]
        elif not self._unreleased:
            raise SurefemError("There is nothing to release: no removal is partly released.")
        elif any(share < done for _, done in self._unreleased):
            raise SurefemError(f"release is the total share so far, and cannot fall to {share:g}.")
        else:
            pending = [(force, share) for force, _ in self._unreleased]
        return [(force, done) for force, done in pending if done < 1]

    def _unbalanced(self, stress: Array) -> Array:
        net = self._elements.assemble(self._loads * self._active - self._elements.forces(stress))
        return net + sum((1 - done) * force for force, done in self._unreleased)

    def _settle(self, steps: int, guess: Array) -> State:
        """Apply the unbalanced load and the support movements, cutting any step that stalls."""
        elements, stiffness, table = self._elements, self._stiffness, self._table
        attached = self._attached(self._active)
        supported = attached & ~np.isnan(self._targets)
        stiffness.update(table, supported | ~attached)
        moved = np.where(supported, self._targets - self._displacement, 0)
        total = unbalanced = self._unbalanced(self._stress)
        drag = np.zeros_like(moved)
        if moved.any():
            drag = elements.assemble(
                elements.forces(elastic_stress(table, elements.strains(moved)))
            )
        response = moved + stiffness.solve(total - drag)
        work = float(response @ total)
        if moved.any():
            strain = elements.strains(response)
            work = float(np.vdot(elastic_stress(table, strain), strain * elements.volumes))
        allowed = self._tolerance**2 * self._work_scale(work)

        whole = steps << _HALVINGS
        done, size, taken, iterations = 0, 1 << _HALVINGS, 0, 0
        rate, self._plastic_force = guess / whole, np.zeros_like(guess)
        while done < whole:
            share = size / whole
            elastic = share * response
            if done:
                load = unbalanced - (1 - (done + size) / whole) * total - share * drag
                elastic = share * moved + stiffness.solve(load)
            hasty = 1 < size < 1 << _HALVINGS
            step = equilibrate(
                elements, stiffness, table, self._stress, elastic, rate * size, allowed, hasty
            )
            if step is None:
                if size == 1:
                    raise RunFailed(
                        f"no equilibrium beyond {done / whole:.0%} of its load, even in steps of "
                        f"1/{whole}. The material collapses, or is too near collapse to converge"
                    )
                size, rate = size // 2, rate * (done > 0)
                continue
            self._displacement = self._displacement + step.displacement
            self._stress, self._usage = step.stress, np.maximum(self._usage, step.usage)
            self._plastic_force += step.plastic_force
            unbalanced, rate = self._unbalanced(step.stress), step.plastic_force / size
            done, taken, iterations = done + size, taken + 1, iterations + step.iterations
            if size < 1 << _HALVINGS and done % (2 * size) == 0:
                size *= 2
        # The iteration trusts the factors, so the stresses are checked against the loads afresh.
        if not stiffness.energy(unbalanced) <= 100 * allowed < np.inf:
            raise RunFailed("the stresses do not balance the loads: the model is near a mechanism")
        return State(
            displacement=self._displacement.reshape(-1, 2).copy(),
            stress=self._stress.T.copy(),
            usage=self._usage.T.copy(),
            active=self._active,
            reactions=np.where(supported, -unbalanced, 0).reshape(-1, 2),
            iterations=iterations,
            steps=taken,
        )

    def _work_scale(self, work: float) -> float:
        """The elastic work of this stage, with a floor for a stage that changes next to nothing."""
        self._work = max(self._work, work)
        squares = np.einsum("cqe,cqe,qe->e", self._stress, self._stress, self._elements.volumes)
        stored = float((squares / self._table[:, SHEAR])[self._active].sum())
        return max(work, 1e-4 * self._work, 1e-10 * stored)


def overstressed(table: Array, stress: Array) -> Mask:
    relief = plastic_relief(table, stress, 0 * stress)[0]
    return np.abs(relief).max(axis=(0, 1)) > 1e-9 * np.abs(stress).max(initial=0)


def check_initial_stress(table: Array, stress: Array) -> None:
    weak = overstressed(table, stress)
    if weak.any():
        raise BadParameter(f"The initial stress exceeds the strength of element {weak.argmax()}.")


def _with_zones(table: Array, zones: Zones, replacing: Mask | None = None) -> Array:
    """Give materials to elements that have none, or else to some of those in ``replacing``."""
    for zone in zones:
        if not isinstance(zone, tuple | list) or len(zone) != 2 or not isinstance(zone[1], Elastic):
            raise SurefemError("Give materials as a list of pairs: [(elements, material), ...].")
        chosen = pick(zone[0], len(table), "element")
        taken = chosen[table[chosen, SHEAR] > 0]
        if replacing is not None:
            for element in chosen[~replacing[chosen]]:
                raise SurefemError(f"Element {element} cannot change material: it is not active.")
        elif taken.size:
            raise SurefemError(f"Element {taken[0]} already has a material. Remove it first.")
        table[chosen] = zone[1].table(len(table))[chosen]
    return table


def stress_at_points(mesh: Mesh, given: Any) -> Array:
    points = mesh.gauss_points
    parts = given(points[..., 0], points[..., 1]) if callable(given) else given
    if not isinstance(parts, Sequence | np.ndarray) or len(parts) != 4:
        raise SurefemError("initial_stress must give the four components (xx, yy, zz, xy).")
    return np.ascontiguousarray([sample("initial_stress", part, points).T for part in parts])
