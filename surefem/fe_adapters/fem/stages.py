"""Staged construction: the state of a model, and the stages that change it."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from surefem.core.columns import Array
from surefem.errors import Notice, RunFailed, SurefemError, check_count, check_number, warn_of_run
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.initial_stress import (
    AtRest,
    check_initial_stress,
    overstressed,
    stress_at_points,
    stress_at_rest,
)
from surefem.fe_adapters.fem.loads import Load, Support, element_loads, prescribed
from surefem.fe_adapters.fem.materials import Elastic, elastic_stress, plastic_relief
from surefem.fe_adapters.fem.mesh import Mask, Mesh, OfPosition, pick
from surefem.fe_adapters.fem.safety import FactorOfSafety
from surefem.fe_adapters.fem.solver.equilibrium import OnStall, equilibrate
from surefem.fe_adapters.fem.solver.plasticity import COLUMNS, ELASTIC, HOEK_BROWN, KIND, SHEAR
from surefem.fe_adapters.fem.solver.reduction import reduce_strength, with_even_yield_strain
from surefem.fe_adapters.fem.solver.stiffness import Stiffness
from surefem.fe_adapters.fem.water import Water, Wetting

Zones = Sequence[tuple[ArrayLike, Elastic]]
_HALVINGS = 5
_LARGE_SCATTER = 0.02
_UNSTEADY = Notice(
    "unstable_yield",
    f"The ground sticks and slips, and the factor of safety swings by over {_LARGE_SCATTER:.0%}, "
    "as it does with psi far below the friction. The value is its mean, which is not smooth in "
    "the parameters. Compare a finer mesh, and a larger psi.",
)
thread_pools = functools.cache(ThreadpoolController)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One stage of construction, for ``Analysis.advance``.

    Its changes are made together, removal first, and are then brought to equilibrium. ``Stage()``
    changes nothing, and so only applies loads that are not yet balanced.

    Parameters
    ----------
    name : str, optional
        Names the stage in the message of a failure.
    remove : array of int, or mask, optional
        Elements that are dug out. They lose their stiffness, stress and loads.
    activate : list of (elements, material), optional
        Elements that join the model free of stress. They may be removed in the same stage.
    change : list of (elements, material), optional
        Elements that get a new material and keep their stress, as ground does when it is bolted.
    release : float, optional
        The share of the removed elements' forces that is gone when the stage ends; all of them by
        default. In a stage that removes nothing, it is the new total share for the earlier
        removals.
    loads : list, optional
        All the loads from now on. By default the present ones stay.
    supports : list of Support, optional
        All the supports from now on. By default the present ones stay.
    steps : int, default 1
        The number of equal load steps. More steps follow a plastic path more closely.
    repeats : array of int, optional
        Speeds up a stage that repeats the last one at another place. For each node it gives the
        node that had its role in the last stage, or -1.
    water : Water, optional
        The water from now on. By default the present water stays.
    reset_displacement : bool, default False
        Whether displacements count from the end of this stage, as after applying the weight.

    Examples
    --------
    The upper of two layers is dug out, so the supports carry only the lower one:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1, 2])
    >>> ground = fem.Analysis(
    ...     mesh, fem.Elastic(E=1e4, nu=0.3), loads=[fem.BodyForce(y=-20)],
    ...     supports=[fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0)],
    ... )
    >>> stages = [fem.Stage(name="weight"), fem.Stage(name="dig", remove=[1])]
    >>> [round(ground.advance(stage).reactions[:, 1].sum()) for stage in stages]
    [40, 20]
    """

    name: str = ""
    remove: ArrayLike = ()
    activate: Zones = ()
    change: Zones = ()
    release: float | None = None
    loads: Sequence[Load] | None = None
    supports: Sequence[Support] | None = None
    steps: int = 1
    repeats: ArrayLike | None = None
    water: Water | None = None
    reset_displacement: bool = False


@dataclass(frozen=True)
class State:
    """The fields after a stage, as ``Analysis.advance`` returns them.

    Attributes
    ----------
    displacement : numpy.ndarray
        By (node, direction). A node that is in no active element keeps its last value.
    stress : numpy.ndarray
        The stress, which is effective if there is water, and zero in inactive elements. By
        (element, Gauss point, component), with the components xx, yy, zz (or hoop) and xy. Tension
        is positive.
    usage : numpy.ndarray
        The largest share of the strength used so far, by (element, Gauss point). It is 1 where the
        point has yielded.
    active : numpy.ndarray
        A mask of the elements that are part of the model.
    reactions : numpy.ndarray
        The forces of the supports, by (node, direction). In axisymmetry they are per radian.
    iterations : int
        The iterations that it took to find equilibrium.
    steps : int
        The steps taken. They are more than were asked for if some had to be cut.
    relaxed : bool
        Whether the iteration has stalled, now or earlier, so that relaxation took over.
    water_pressure : numpy.ndarray or None
        The pore pressure by (element, Gauss point), if the analysis has ``Water``.

    Examples
    --------
    A block under half of the pressure 2c that it can carry:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> block = fem.Analysis(mesh, fem.Tresca(E=1e4, nu=0.3, c=50), supports=held)
    >>> state = block.advance(fem.Stage(loads=[fem.Pressure(top, 50)]))
    >>> print(state.stress[0, 0, 1].round(3), state.usage.max().round(3))
    -50.0 0.5
    """

    displacement: Array
    stress: Array
    usage: Array
    active: Mask
    reactions: Array
    iterations: int
    steps: int
    relaxed: bool = field(default=False, kw_only=True)
    water_pressure: Array | None = field(default=None, kw_only=True)


class Analysis:
    """A small-strain model in plane strain or axisymmetry, which is built and dug in stages.

    Tension is positive, and any consistent units will do. Loads are totals: whatever the initial
    stress and the loads leave unbalanced is applied in the first stage.

    Parameters
    ----------
    mesh : Mesh
        The mesh, with every element that is ever active.
    material : material, or list of (elements, material)
        One material for the whole mesh, or one for each zone. Elements that are in no zone start
        inactive.
    supports : list of Support, optional
        The supports at the start.
    loads : list, optional
        The loads at the start, each a ``Pressure``, ``Traction`` or ``BodyForce``.
    initial_stress : sequence, callable or AtRest, default (0, 0, 0, 0)
        The stress (xx, yy, zz, xy), a function of the arrays (x, y) that returns these four, or
        ``AtRest``.
    water : Water, optional
        The pore pressure. With it, all stresses are effective.
    tolerance : float, default 1e-6
        The unbalanced force that is allowed, as a share of a stage's load.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> block = fem.Analysis(mesh, fem.Elastic(E=1000, nu=0), supports=held)
    >>> state = block.advance(fem.Stage(loads=[fem.Pressure(top, 10)]))
    >>> print(state.displacement[-1, 1].round(6))
    -0.01
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Elastic | Zones,
        *,
        supports: Sequence[Support] = (),
        loads: Sequence[Load] = (),
        initial_stress: Sequence[Any] | OfPosition | AtRest = (0, 0, 0, 0),
        water: Water | None = None,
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
        self._wetting = None if water is None else Wetting(mesh, self._elements, water)
        self._face_forces = self._free_water(self._wetting, self._active, self._targets)
        if isinstance(initial_stress, AtRest):
            stress = stress_at_rest(
                mesh, self.volumes.T, self._active, loads, self._wetting, initial_stress.k0
            )
        else:
            stress = stress_at_points(mesh, initial_stress)
        self._stress = stress * self._active
        self._usage = plastic_relief(self._table, self._stress, 0 * self._stress)[1]
        check_initial_stress(self._table, self._stress)
        self._stiffness = Stiffness(mesh, self._elements)
        self._displacement, self._plastic_force = np.zeros(size), np.zeros(size)
        self._unreleased: list[tuple[Array, float]] = []
        self._supported = np.zeros(size, dtype=bool)
        self._work = 0.0
        self._has_relaxed = False
        self._stages = 0
        self._failure: Notice | None = None

    @property
    def volumes(self) -> Array:
        """The volume of each (element, Gauss point); per radian if axisymmetric."""
        return self._elements.volumes.T

    def advance(self, stage: Stage) -> State:
        """Makes the changes of a stage, and finds equilibrium.

        Parameters
        ----------
        stage : Stage
            The changes.

        Returns
        -------
        State
            The fields after the stage.

        Raises
        ------
        RunFailed
            If there is no equilibrium, which ends the analysis. Its code is ``no_equilibrium`` if a
            mechanism was found, and ``stalled`` if none was.
        """
        self._check_standing()
        steps = check_count("steps", stage.steps, most=100_000)
        guess = self._first_guess(stage.repeats)
        self._change(stage)
        self._stages += 1
        try:
            with thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                unbalanced, iterations, taken = self._settle(steps, guess)
        except RunFailed as error:
            name = f" ({stage.name})" if stage.name else ""
            self._failure = Notice(error.code, f"Stage {self._stages}{name}: {error}.")
            raise RunFailed(str(self._failure), code=error.code) from None
        if stage.reset_displacement:
            self._targets = self._targets - self._displacement
            self._displacement = np.zeros_like(self._displacement)
        return self._state(unbalanced, iterations, taken)

    def factor_of_safety(
        self, stage: Stage | None = None, *, elements: ArrayLike | None = None
    ) -> FactorOfSafety:
        """The number by which the strength can be divided before the model collapses.

        It divides c, tan φ, tan ψ, the tensile strength and the Hoek-Brown shear strength, but not
        the strength of bolts. The search starts from the present state, which it leaves unchanged.
        Loads that are not yet balanced are applied, so it needs no ``advance`` before it, and after
        a stage that collapsed it gives that stage's factor.

        Parameters
        ----------
        stage : Stage, optional
            Changes to try first. If they cannot stand at full strength, the factor is below 1.
        elements : array of int, or mask, optional
            The elements that lose strength. By default, all that can yield.

        Returns
        -------
        FactorOfSafety
            The ``value``, and the ``mechanism``, which ``plot`` draws.

        Raises
        ------
        RunFailed
            With the code ``no_mechanism`` if the factor is above 100, ``no_equilibrium`` if it is
            below 0.01, and ``stalled`` if it does not settle.

        References
        ----------
        Griffiths and Lane (1999), Slope stability analysis by finite elements.

        Examples
        --------
        An unconfined block of clay, under half of the pressure 2c that it can carry:

        >>> from surefem.fe_adapters import fem
        >>> mesh = fem.grid([0, 1], [0, 1])
        >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
        >>> block = fem.Analysis(mesh, fem.Tresca(E=1e4, nu=0.3, c=50), supports=held)
        >>> load = fem.Pressure(mesh.edges(lambda x, y: y == 1), 50)
        >>> round(block.factor_of_safety(fem.Stage(loads=[load])).value, 2)
        2.0
        """
        trial = copy.copy(self)
        trial._stiffness = Stiffness(self.mesh, self._elements)
        if stage is not None:
            self._check_standing()
            trial._change(stage)
        chosen = trial._table[:, KIND] != ELASTIC
        if elements is not None:
            chosen &= np.isin(np.arange(len(chosen)), pick(elements, len(chosen), "element"))
        if not chosen.any():
            raise SurefemError(
                "There is no strength to reduce: the elements are all elastic or inactive."
            )
        with thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            return trial._collapse(chosen)

    def _collapse(self, chosen: Mask) -> FactorOfSafety:
        change = elastic_stress(self._table, self._elements.strains(self._elastic_step()))
        self._table = with_even_yield_strain(self._table, self._stress + change)
        elastic = self._elastic_step()
        found = reduce_strength(
            self._elements, self._stiffness, self._table, self._stress, elastic, chosen
        )
        if found.scatter > _LARGE_SCATTER:
            warn_of_run(_UNSTEADY)
        flow = found.flow
        self._displacement = self._displacement + flow.displacement
        self._stress, self._usage = flow.stress, flow.usage
        movement = flow.velocity.reshape(-1, 2)
        xx, yy, zz, xy = self._elements.strains(flow.velocity) * self._active
        shear = np.sqrt((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2 + 1.5 * xy**2).T
        return FactorOfSafety(
            value=found.factor,
            mechanism=movement / np.hypot(*movement.T).max(),
            shear=shear / shear.max(),
            state=self._state(self._unbalanced(flow.stress), found.sweeps, 1),
            mesh=self.mesh,
        )

    def _elastic_step(self) -> Array:
        """The displacement that would balance the loads if nothing yielded."""
        moved, drag = self._hold()
        return moved + self._stiffness.solve(self._unbalanced(self._stress) - drag)

    def _check_standing(self) -> None:
        if self._failure:
            raise RunFailed(str(self._failure), code=self._failure.code)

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
        targets = self._targets if stage.supports is None else prescribed(self.mesh, stage.supports)
        wetting = self._wetting
        if stage.water is not None:
            wetting = Wetting(self.mesh, self._elements, stage.water)
        face_forces = self._free_water(wetting, table[:, SHEAR] > 0, targets)
        unreleased = self._release(stage.release, gone, left, wetting)
        if stage.loads is not None:
            self._loads = element_loads(self.mesh, self.volumes.T, stage.loads)
        self._table, self._targets, self._unreleased = table, targets, unreleased
        self._wetting, self._face_forces = wetting, face_forces
        self._stress, self._usage = self._stress * left, self._usage * left

    @staticmethod
    def _free_water(wetting: Wetting | None, active: Mask, targets: Array) -> Array | float:
        if wetting is None:
            return 0.0
        wetting.check_openings(active)
        return wetting.face_forces(active, ~np.isnan(targets))

    def _net_forces(self, stress: Array) -> Array:
        """The loads and the water's forces on each element, less those of its stress."""
        loads = self._loads
        if self._wetting:
            loads = loads + self._wetting.pore_forces + self._face_forces
        return loads * self._active - self._elements.forces(stress)

    def _release(
        self, release: float | None, gone: Any, left: Mask, wetting: Wetting | None
    ) -> list[tuple[Array, float]]:
        """The forces that removed elements still exert, each with the share already released."""
        if release is None:
            return self._unreleased
        share = check_number("release", release)
        if not 0 <= share <= 1:
            raise SurefemError(f"release must be from 0 to 1, not {share:g}.")
        if gone.size:
            net = self._net_forces(self._stress) * (self._active & ~left)
            if wetting:  # water that floods the opening takes over as the ground lets go
                held = ~np.isnan(self._targets)
                net += wetting.face_forces(self._active, held) * left
                net -= wetting.face_forces(left, held)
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
        net = self._elements.assemble(self._net_forces(stress))
        return net + sum((1 - done) * force for force, done in self._unreleased)

    def _hold(self) -> tuple[Array, Array]:
        """Factor the stiffness. Returns the movement of the supports, and the force it takes."""
        elements, attached = self._elements, self._attached(self._active)
        self._supported = supported = attached & ~np.isnan(self._targets)
        self._stiffness.update(self._table, supported | ~attached)
        moved = np.where(supported, self._targets - self._displacement, 0)
        if not moved.any():
            return moved, moved
        stress = elastic_stress(self._table, elements.strains(moved))
        return moved, elements.assemble(elements.forces(stress))

    def _cuts_first(self) -> bool:
        """Whether smaller steps are the first remedy for a stall, and relaxation the last.

        Relaxation follows another plastic path. So smaller steps come first, which keeps the
        results that release 1 stored. Hoek-Brown rock seldom converges in steps of any size.
        """
        return not (self._table[:, KIND] == HOEK_BROWN).any()

    def _settle(self, steps: int, guess: Array) -> tuple[Array, int, int]:
        """Applies loads and support movements. Returns the residual, the iterations and steps."""
        elements, stiffness, table = self._elements, self._stiffness, self._table
        moved, drag = self._hold()
        total = unbalanced = self._unbalanced(self._stress)
        cutting = self._cuts_first() and not self._has_relaxed
        response = moved + stiffness.solve(total - drag)
        work = float(response @ total)
        if moved.any():
            strain = elements.strains(response)
            work = float(np.vdot(elastic_stress(table, strain), strain * elements.volumes))
        allowed = self._tolerance**2 * self._work_scale(work)

        full = 1 << _HALVINGS
        whole = steps * full
        done, size, taken, iterations = 0, full, 0, 0
        rate, self._plastic_force = guess / whole, np.zeros_like(guess)
        while done < whole:
            share = size / whole
            elastic = share * response
            if done:
                load = unbalanced - (1 - (done + size) / whole) * total - share * drag
                elastic = share * moved + stiffness.solve(load)
            on_stall = OnStall.GIVE_UP_EARLY if 1 < size < full else OnStall.GIVE_UP
            step = equilibrate(
                elements,
                stiffness,
                table,
                self._stress,
                elastic,
                rate * size,
                allowed,
                on_stall if cutting else OnStall.RELAX,
            )
            if step is None and size == 1:
                # The rest of the step at once: far past the limit, a mechanism shows sooner.
                cutting, size = False, full - done % full
                continue
            if step is None:
                size, rate = size // 2, rate * (done > 0)
                continue
            self._displacement = self._displacement + step.displacement
            self._stress, self._usage = step.stress, np.maximum(self._usage, step.usage)
            self._has_relaxed |= step.relaxed
            self._plastic_force += step.plastic_force
            unbalanced, rate = self._unbalanced(step.stress), step.plastic_force / size
            done, taken, iterations = done + size, taken + 1, iterations + step.iterations
            if not cutting:
                size = full
            elif size < full and done % (2 * size) == 0:
                size *= 2
        # The iteration trusts the factors, so the stresses are checked against the loads afresh.
        if not stiffness.energy(unbalanced) <= 100 * allowed < np.inf:
            raise RunFailed(
                "the iteration stalled in rounding errors, and the stresses do not balance the "
                "loads. The model is near a mechanism, or its stiffnesses are too far apart",
                code="stalled",
            )
        return unbalanced, iterations, taken

    def _state(self, unbalanced: Array, iterations: int, steps: int) -> State:
        return State(
            displacement=self._displacement.reshape(-1, 2).copy(),
            stress=self._stress.T.copy(),
            usage=self._usage.T.copy(),
            active=self._active,
            reactions=np.where(self._supported, -unbalanced, 0).reshape(-1, 2),
            iterations=iterations,
            steps=steps,
            relaxed=self._has_relaxed,
            water_pressure=(self._wetting.pressure * self._active).T if self._wetting else None,
        )

    def _work_scale(self, work: float) -> float:
        """The elastic work of this stage, with a floor for a stage that changes next to nothing."""
        self._work = max(self._work, work)
        squares = np.einsum("cqe,cqe,qe->e", self._stress, self._stress, self._elements.volumes)
        stored = float((squares / self._table[:, SHEAR])[self._active].sum())
        return max(work, 1e-4 * self._work, 1e-10 * stored)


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
