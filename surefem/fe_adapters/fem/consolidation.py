"""Biot's consolidation: deformation and the flow of one pore fluid, solved together in time.

The total stress is σ = D (ε − εp) − α p I, and yield depends on the effective stress σ + p I.
Tension is positive for stress, and compression for the pore pressure p.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import Notice, RunFailed, SurefemError, check_number
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.initial_stress import check_initial_stress, stress_at_points
from surefem.fe_adapters.fem.loads import (
    Drain,
    Load,
    Spring,
    Support,
    Traction,
    Value,
    element_loads,
    prescribed,
    sample,
)
from surefem.fe_adapters.fem.materials import Elastic, elastic_stress, plastic_relief
from surefem.fe_adapters.fem.mesh import Mesh, OfPosition, pick
from surefem.fe_adapters.fem.porous import BILINEAR, Fluid, PorousElements, PorousMatrices
from surefem.fe_adapters.fem.shape import FROM_CORNERS
from surefem.fe_adapters.fem.solver.equilibrium import OnStall, equilibrate
from surefem.fe_adapters.fem.solver.relaxation import Step
from surefem.fe_adapters.fem.solver.stiffness import Stiffness
from surefem.fe_adapters.fem.stages import State, thread_pools

_PARTS = 16  # the smallest share of a step that is tried is one of these
_MOST_GROWTH = 3  # a step that grows by more than this factor starts the time scheme afresh


@dataclass(frozen=True)
class PorousState(State):
    """The fields at one time, as ``Consolidation.advance`` returns them.

    Attributes
    ----------
    displacement : numpy.ndarray
        By (node, direction).
    stress : numpy.ndarray
        The effective stress σ + p I. By (element, Gauss point, component), with the components xx,
        yy, zz (or hoop) and xy. Tension is positive.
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
        The parts in which the time step was solved: 1, unless it had to be cut.
    relaxed : bool
        Whether the iteration has stalled, now or earlier, so that relaxation took over.
    water_pressure : numpy.ndarray or None
        Always None. See ``pore_pressure``.
    time : float
        The time of this state.
    relief : numpy.ndarray
        The stress that yielding took off during this step, laid out like ``stress``.
    pore_pressure : numpy.ndarray
        The pore pressure by node, compression positive.

    Examples
    --------
    Just after loading, the water carries the whole load:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [
    ...     fem.Support(mesh.nodes(lambda x, y: True), x=0),
    ...     fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ... ]
    >>> clay = fem.Consolidation(
    ...     mesh, fem.Elastic(E=1000, nu=0), fem.Fluid(mobility=1e-3), supports=held
    ... )
    >>> state = clay.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 100)])
    >>> print(state.time, state.pore_pressure.max().round(3))
    0.0 100.0
    """

    time: float
    pore_pressure: Array
    relief: Array


class Consolidation:
    """Deformation and the flow of one pore fluid, solved together in time.

    The model starts at rest. Whatever holds the initial stress and pressure, such as weight, is
    implied. So loads are changes from that state, unlike those of ``Analysis``, and only a change
    of pore pressure makes the fluid flow. The total stress is D (ε − εp) − α p I, and yield depends
    on the effective stress σ + p I.

    Parameters
    ----------
    mesh : Mesh
        The mesh. All its elements are active.
    material : material
        One material without bolts, with its drained properties. They may be arrays by element.
    fluid : Fluid
        The pore fluid.
    supports : list of Support, optional
        The supports.
    springs : list of Spring, optional
        Elastic supports.
    initial_stress : sequence or callable, default (0, 0, 0, 0)
        The effective stress (xx, yy, zz, xy), tension positive, or a function of the arrays (x, y)
        that returns these four.
    initial_pressure : float or callable, default 0
        The pore pressure, compression positive: a number, or a function of the arrays (x, y).
    tolerance : float, default 1e-6
        The unbalanced force that is allowed, as a share of the largest load step so far.

    References
    ----------
    Biot (1941), General theory of three-dimensional consolidation.

    Examples
    --------
    A layer is loaded at once, and then drains through its top until it has settled fully:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [
    ...     fem.Support(mesh.nodes(lambda x, y: True), x=0),
    ...     fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ... ]
    >>> clay = fem.Consolidation(
    ...     mesh, fem.Elastic(E=1000, nu=0), fem.Fluid(mobility=1e-3), supports=held
    ... )
    >>> state = clay.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 100)])
    >>> state = clay.advance(1e6, drains=[fem.Drain(mesh.nodes(lambda x, y: y == 1))])
    >>> print(state.displacement[:, 1].min().round(4))
    -0.1
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Elastic,
        fluid: Fluid,
        *,
        supports: Sequence[Support] = (),
        springs: Sequence[Spring] = (),
        initial_stress: Sequence[Any] | OfPosition = (0, 0, 0, 0),
        initial_pressure: Value = 0.0,
        tolerance: float = 1e-6,
    ) -> None:
        if not isinstance(material, Elastic) or material.bolts is not None:
            raise SurefemError("Give one material without bolts; its properties may be arrays.")
        if not isinstance(fluid, Fluid):
            raise SurefemError(f"fluid must be a Fluid(...), not {fluid!r:.60}.")
        self.mesh, self.time = mesh, 0.0
        self._tolerance = check_number("tolerance", tolerance, above=0, below=0.1)
        self._solid = solid = Elements.of(mesh)
        self._table = table = material.table(len(mesh.cells))
        self._biot = fluid.columns(len(table))[1]
        self._elements = elements = PorousElements.around(mesh, solid, table, self._biot)
        self._fluid_dofs = elements.dofs[0, 9:].T
        bedding = [Traction(spring.edges, x=spring.x, y=spring.y) for spring in springs]
        stiffness = element_loads(mesh, solid.volumes, bedding)
        if (stiffness < 0).any():
            raise SurefemError("The stiffness of a Spring cannot be negative.")
        self._springs = solid.assemble(stiffness)
        self._matrices = PorousMatrices(mesh, solid, table, fluid, stiffness)
        self._system = Stiffness(mesh, elements)
        self._initial = self._stress = stress_at_points(mesh, initial_stress)
        check_initial_stress(table, self._stress)
        self._usage = plastic_relief(table, self._stress, 0 * self._stress)[1]
        self._initial_pressure = sample("initial_pressure", initial_pressure, mesh.points)
        self._targets = np.full(elements.size, np.nan)
        self._targets[: solid.size] = prescribed(mesh, supports)
        self._targets[solid.size + 1 :: 2] = 0
        self._unknowns, self._loads = np.zeros(elements.size), np.zeros(solid.size)
        self._last_step, self._last_inflow = 0.0, np.zeros(elements.size)
        self._work, self._has_relaxed = 0.0, False
        self._failure: Notice | None = None

    def advance(
        self,
        time: float,
        *,
        loads: Sequence[Load] | None = None,
        supports: Sequence[Support] | None = None,
        drains: Sequence[Drain] | None = None,
    ) -> PorousState:
        """Takes one time step.

        Parameters
        ----------
        time : float
            The time at which the step ends. A step that takes no time is undrained.
        loads : list, optional
            All the loads from now on, as changes from the start. By default the present ones stay.
        supports : list of Support, optional
            All the supports from now on. By default the present ones stay.
        drains : list of Drain, optional
            All the drains from now on. By default the present ones stay. At the start there is
            none.

        Returns
        -------
        PorousState
            The fields at ``time``.

        Raises
        ------
        RunFailed
            If the step has no solution, which ends the analysis. The code is ``no_equilibrium`` or
            ``stalled``.
        """
        if self._failure:
            raise RunFailed(str(self._failure), code=self._failure.code)
        end = check_number("time", time)
        if end < self.time:
            raise SurefemError(f"time cannot go back from {self.time:g} to {end:g}.")
        solid, targets, forces = self._solid, self._targets.copy(), self._loads
        if loads is not None:
            forces = solid.assemble(element_loads(self.mesh, solid.volumes, loads))
        if supports is not None:
            targets[: solid.size] = prescribed(self.mesh, supports)
        if drains is not None:
            targets[self._fluid_dofs] = self._drained(drains)[self.mesh.cells[:, :4]]
        if drains is not None or loads is not None:  # the rate of flow jumps
            self._last_step = 0.0
        self._targets = targets
        try:
            with thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                state = self._settle(end, forces)
        except RunFailed as error:
            self._failure = Notice(error.code, f"At time {end:g}: {error}.")
            raise RunFailed(str(self._failure), code=error.code) from None
        self.time = end
        return state

    def _drained(self, drains: Sequence[Drain]) -> Array:
        """The change of pressure that is held at each node, or NaN."""
        held = np.full(len(self.mesh.points), np.nan)
        for drain in drains:
            nodes = pick(drain.nodes, len(held), "node")
            if not np.isin(nodes, self.mesh.cells[:, :4]).any():
                raise SurefemError("A Drain holds nothing: give it at least one corner node.")
            held[nodes] = sample("A pore pressure", drain.pressure, self.mesh.points[nodes])
        return held - self._initial_pressure

    def _settle(self, end: float, forces: Array) -> PorousState:
        """Apply the changes and the time together, in parts if the whole stalls."""
        before, relief = self._loads, np.zeros_like(self._stress)
        done, size, taken, iterations = 0, _PARTS, 0, 0
        while done < _PARTS:
            self._loads = before + (forces - before) * (done + size) / _PARTS
            duration = (end - self.time) * size / _PARTS
            on_stall = OnStall.GIVE_UP_EARLY if size > 1 else OnStall.GIVE_UP
            step = self._step(duration, size / (_PARTS - done), on_stall)
            if step is None and size == 1:
                step = self._step(duration, size / (_PARTS - done), OnStall.RELAX)
            if step is None:
                size //= 2
                continue
            trial = elastic_stress(self._table, self._elements.strains(step.displacement))
            relief += self._stress + trial - step.stress
            self._has_relaxed |= step.relaxed
            self._unknowns = self._unknowns + step.displacement
            self._stress, self._usage = step.stress, np.maximum(self._usage, step.usage)
            done, taken, iterations = done + size, taken + 1, iterations + step.iterations
        count = self._solid.size
        pressure = np.empty(len(self.mesh.points))
        pressure[self.mesh.cells] = self._unknowns[self._fluid_dofs] @ FROM_CORNERS.T
        reactions = np.where(np.isnan(self._targets[:count]), 0, -self._unbalanced())
        return PorousState(
            displacement=self._unknowns[:count].reshape(-1, 2).copy(),
            stress=self._stress.T.copy(),
            usage=self._usage.T.copy(),
            active=np.ones(len(self._table), dtype=bool),
            reactions=reactions.reshape(-1, 2),
            iterations=iterations,
            steps=taken,
            relaxed=self._has_relaxed,
            time=end,
            pore_pressure=self._initial_pressure + pressure,
            relief=relief.T,
        )

    def _step(self, duration: float, share: float, on_stall: OnStall) -> Step | None:
        """Solve Δζ − γ Δζ(last step) = −τ H p with equilibrium, where ζ is the fluid content.

        This is the second-order backward difference: with w the ratio of this step to the last,
        τ = duration (1 + w)/(1 + 2w) and γ = w²/(1 + 2w). A fresh start has w = 0.
        """
        elements, targets = self._elements, self._targets
        w = duration / self._last_step if 0 < duration <= _MOST_GROWTH * self._last_step else 0
        tau, gamma = duration * (1 + w) / (1 + 2 * w), w * w / (1 + 2 * w)
        held = ~np.isnan(targets)
        matrices = self._matrices.system(tau, held[self._fluid_dofs].any(axis=1))
        self._system.replace(matrices, self._matrices.pivots, held)
        moved = np.where(held, share * (targets - self._unknowns), 0)
        load = tau * self._outflow(self._unknowns) - gamma * self._last_inflow
        load[: self._solid.size] = self._unbalanced()
        if moved.any():
            local = moved.take(elements.dofs).reshape(26, -1).T[..., None]
            load -= elements.assemble((matrices @ local)[..., 0].T)
        elastic = moved + self._system.solve(load)
        strain = elements.strains(elastic)
        work = float(np.vdot(elastic_stress(self._table, strain), strain * elements.volumes))
        self._work = max(self._work, work)
        allowed = self._tolerance**2 * self._work
        step = equilibrate(
            elements, self._system, self._table, self._stress, elastic, 0 * load, allowed, on_stall
        )
        if step is not None:
            outflow = self._outflow(self._unknowns + step.displacement)
            self._last_inflow, self._last_step = gamma * self._last_inflow - tau * outflow, duration
        return step

    def _outflow(self, unknowns: Array) -> Array:
        """H p."""
        flow = self._matrices.conductance @ unknowns[self._fluid_dofs][..., None]
        return np.asarray(np.bincount(self._fluid_dofs.ravel(), flow.ravel(), len(unknowns)), float)

    def _unbalanced(self) -> Array:
        solid, pressure = self._solid, self._unknowns[self._fluid_dofs]
        skeleton = self._stress - self._initial
        skeleton[:3] -= (1 - self._biot) * (BILINEAR @ pressure.T)
        push = (self._matrices.coupling @ pressure[..., None]).T.reshape(2, 9, -1)
        springs = self._springs * self._unknowns[: solid.size]
        return self._loads - springs + solid.assemble(push - solid.forces(skeleton))
