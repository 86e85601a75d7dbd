"""Deformation and the flow of two immiscible fluids, in time.

The mean pore pressure p = Sw pw + Sn pn takes the place of Biot's one pressure: the total stress is
σ = D (ε − εp) − α p I, and yield depends on σ + p I.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import Notice, RunFailed, SurefemError, check_number
from surefem.fe_adapters.fem.consolidation import PorousState
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.initial_stress import stress_at_points
from surefem.fe_adapters.fem.loads import Drain, Load, Spring, Support, element_loads
from surefem.fe_adapters.fem.materials import Elastic
from surefem.fe_adapters.fem.mesh import Mesh, OfPosition
from surefem.fe_adapters.fem.porous import BILINEAR
from surefem.fe_adapters.fem.shape import FROM_CORNERS
from surefem.fe_adapters.fem.solver.equilibrium import OnStall
from surefem.fe_adapters.fem.stages import thread_pools
from surefem.fe_adapters.fem.two_phase.balance import Filling
from surefem.fe_adapters.fem.two_phase.boundaries import Bath, Openings, find_openings
from surefem.fe_adapters.fem.two_phase.coupling import Coupling, Moment
from surefem.fe_adapters.fem.two_phase.fluids import (
    TwoFluids,
    capillary_pressure,
    effective_saturation,
)
from surefem.fe_adapters.fem.two_phase.pores import Pores
from surefem.fe_adapters.fem.two_phase.skeleton import Skeleton

_PARTS = 4096  # the smallest share of a step that is tried is one of these
_RELAXED = _PARTS // 16  # at this size and below, rock that stalls is relaxed
_MOST_TRIES = 200


@dataclass(frozen=True)
class TwoPhaseState(PorousState):
    """The fields at one time, as ``TwoPhaseFlow.advance`` returns them.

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
        The mean pore pressure by node, averaged over the elements around the node.
    saturation : numpy.ndarray
        The saturation of the wetting fluid, by (element, corner). It jumps where the permeability
        does.
    mean_pressure : numpy.ndarray
        The mean pore pressure Sw pw + Sn pn, by (element, corner).
    wetting_pressure : numpy.ndarray
        The pressure pw of the wetting fluid, by node.
    capillary_pressure : numpy.ndarray
        pn − pw, by node. In rock that is full of the wetting fluid it is the entry pressure.
    inflow : numpy.ndarray
        The volume that has entered since the start, by (node, phase), with the wetting fluid first.
        It is per unit thickness, or per radian in axisymmetry.

    Examples
    --------
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 0.5, 1], [0, 0.1])
    >>> end = mesh.nodes(lambda x, y: x == 0)
    >>> fluids = fem.TwoFluids(
    ...     permeability=1e-11, porosity=0.2, entry_pressure=2e4, pore_index=2,
    ...     viscosities=(1e-3, 5e-3),
    ... )
    >>> core = fem.TwoPhaseFlow(
    ...     mesh, fem.Elastic(E=1e10, nu=0.25), fluids,
    ...     supports=[fem.Support(end, x=0, y=0)], initial_saturation=0.25,
    ... )
    >>> state = core.advance(0)
    >>> print(state.saturation[0, 0].round(3), state.capillary_pressure[0].round())
    0.25 40000.0
    """

    saturation: Array
    mean_pressure: Array
    wetting_pressure: Array
    capillary_pressure: Array
    inflow: Array


class TwoPhaseFlow:
    """Deformation and the flow of two immiscible liquids, solved together in time.

    It is used like ``Consolidation``: the model starts at rest, and loads are changes from that
    state. The rock feels the mean pore pressure p = Sw pw + Sn pn. There is no gravity.

    Parameters
    ----------
    mesh : Mesh
        The mesh. All its elements are active.
    material : material
        One material without bolts, with its drained properties. They may be arrays by element.
    fluids : TwoFluids
        The two fluids and the pores.
    supports : list of Support, optional
        The supports.
    springs : list of Spring, optional
        Elastic supports.
    initial_stress : sequence or callable, default (0, 0, 0, 0)
        The effective stress (xx, yy, zz, xy), tension positive, in rock of the reference
        permeability. Other rock has the same total stress.
    initial_pressure : float, default 0
        The mean pore pressure in rock of the reference permeability. Other rock has the same
        wetting pressure.
    initial_saturation : float or array, optional
        The saturation of the wetting fluid. By default the pores are full of it, apart from the
        residual of the other fluid. A number applies to rock of the reference permeability, and
        other rock gets the same capillary pressure, so that nothing flows. An array gives the
        saturation of each element, and need not be at rest.
    tolerance : float, default 1e-6
        The error allowed in equilibrium, in the saturation, and in the pressures relative to their
        change.

    Examples
    --------
    A core soaks up water at one end, and gives up as much oil there:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 0.5, 1], [0, 0.1])
    >>> end = mesh.nodes(lambda x, y: x == 0)
    >>> fluids = fem.TwoFluids(
    ...     permeability=1e-11, porosity=0.2, entry_pressure=2e4, pore_index=2,
    ...     viscosities=(1e-3, 5e-3),
    ... )
    >>> core = fem.TwoPhaseFlow(
    ...     mesh, fem.Elastic(E=1e10, nu=0.25), fluids,
    ...     supports=[fem.Support(end, x=0, y=0)], initial_saturation=0.25,
    ... )
    >>> state = core.advance(1e6, drains=[fem.Bath(end, 0, saturation=0.75)])
    >>> state.inflow.sum(axis=0).round(3).tolist()
    [0.01, -0.01]
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Elastic,
        fluids: TwoFluids,
        *,
        supports: Sequence[Support] = (),
        springs: Sequence[Spring] = (),
        initial_stress: Sequence[Any] | OfPosition = (0, 0, 0, 0),
        initial_pressure: float = 0.0,
        initial_saturation: ArrayLike | None = None,
        tolerance: float = 1e-6,
    ) -> None:
        if not isinstance(material, Elastic) or material.bolts is not None:
            raise SurefemError("Give one material without bolts; its properties may be arrays.")
        if not isinstance(fluids, TwoFluids):
            raise SurefemError(f"fluids must be a TwoFluids(...), not {fluids!r:.60}.")
        tolerance = check_number("tolerance", tolerance, above=0, below=0.1)
        self.mesh, self.time = mesh, 0.0
        self._solid = solid = Elements.of(mesh)
        self._pores = Pores(mesh, solid, fluids)
        start, excess = _first_filling(self._pores, initial_saturation)
        self._initial_pressure = check_number("initial_pressure", initial_pressure)
        self._datum = self._initial_pressure - excess
        stress = stress_at_points(mesh, initial_stress)
        stress[:3] += BILINEAR @ (start.mean_pressure - excess).T
        table = material.table(len(mesh.cells))
        self._skeleton = Skeleton(
            mesh, solid, table, fluids.biot, supports, springs, stress, tolerance
        )
        self._coupling = Coupling(self._pores, self._skeleton, table, start, tolerance)
        self._moment, self._loads = self._coupling.rest, np.zeros(solid.size)
        self._openings = self._find_openings(())
        self._failure: Notice | None = None

    def advance(
        self,
        time: float,
        *,
        loads: Sequence[Load] | None = None,
        drains: Sequence[Drain | Bath] | None = None,
    ) -> TwoPhaseState:
        """Takes one time step. If it stalls, it is solved in smaller parts.

        A front of saturation is smeared by long steps, so halve the steps to check a result.

        Parameters
        ----------
        time : float
            The time at which the step ends. A step that takes no time is undrained.
        loads : list, optional
            All the loads from now on, as changes from the start. By default the present ones stay.
        drains : list of Drain or Bath, optional
            All the open boundaries from now on. By default the present ones stay. A ``Drain`` holds
            the mean pore pressure of the reference rock and the initial saturation. A ``Bath`` is a
            boundary in one of the fluids.

        Returns
        -------
        TwoPhaseState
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
        forces = self._loads
        if loads is not None:
            forces = self._solid.assemble(element_loads(self.mesh, self._solid.volumes, loads))
        if drains is not None:
            self._openings = self._find_openings(drains)
        if drains is not None or loads is not None:  # the rate of flow jumps
            self._moment = replace(self._moment, duration=0.0)
        before = self._moment
        try:
            with thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                self._moment, steps = self._settle(end - self.time, forces)
        except RunFailed as error:
            self._failure = Notice(error.code, f"At time {end:g}: {error}.")
            raise RunFailed(str(self._failure), code=error.code) from None
        self.time, self._loads = end, forces
        return self._state(before, steps)

    def _find_openings(self, drains: Sequence[Drain | Bath]) -> Openings:
        start = self._coupling.rest.filling.wetness, self._datum, self._initial_pressure
        return find_openings(self.mesh, self._pores, drains, *start)

    def _settle(self, duration: float, forces: Array) -> tuple[Moment, int]:
        """Applies the loads and the time together, in parts if the whole stalls."""
        moment, done, size, taken = self._moment, 0, _PARTS, 0
        for _ in range(_MOST_TRIES):
            loads = self._loads + (forces - self._loads) * (done + size) / _PARTS
            on_stall = OnStall.GIVE_UP_EARLY if size > _RELAXED else OnStall.RELAX
            part = duration * size / _PARTS
            found = self._coupling.step(moment, part, loads, self._openings, on_stall)
            if found is None and size == 1:
                break
            if found is None:
                size //= 2
                continue
            moment, done, taken = found, done + size, taken + 1
            if done == _PARTS:
                return moment, taken
            if size < _RELAXED and done % (2 * size) == 0:
                size *= 2
        raise RunFailed(
            "the flow of the two fluids stalled, so this may not be a collapse. Try more steps, "
            "and check the units of the permeability, the viscosities and the entry pressure",
            code="stalled",
        )

    def _state(self, before: Moment, steps: int) -> TwoPhaseState:
        moment, pores = self._moment, self._pores
        rock, filling = moment.rock, moment.filling
        inflow = np.zeros((len(self.mesh.points), 2))
        inflow[pores.nodes] = moment.inflow.T
        return TwoPhaseState(
            displacement=rock.displacement.reshape(-1, 2).copy(),
            stress=rock.stress.T.copy(),
            usage=rock.usage.T.copy(),
            active=np.ones(len(self.mesh.cells), dtype=bool),
            reactions=self._skeleton.reactions(rock, self._loads).reshape(-1, 2),
            iterations=moment.iterations - before.iterations,
            steps=steps,
            relaxed=moment.relaxed,
            time=self.time,
            pore_pressure=self._datum + self._at_all_nodes(pores.average(filling.mean_pressure)),
            relief=(rock.relief - before.rock.relief).T,
            saturation=filling.saturations[0].copy(),
            mean_pressure=self._datum + filling.mean_pressure,
            wetting_pressure=self._datum + self._at_all_nodes(filling.wetting),
            capillary_pressure=self._at_all_nodes(filling.capillary),
            inflow=inflow,
        )

    def _at_all_nodes(self, values: Array) -> Array:
        spread = np.zeros(len(self.mesh.points))
        spread[self.mesh.cells] = values[self._pores.corners] @ FROM_CORNERS.T
        return spread


def _first_filling(pores: Pores, saturation: ArrayLike | None) -> tuple[Filling, float]:
    """The fluids at a wetting pressure of 0, and the mean pore pressure of the reference rock."""
    name, fluids, zero = "initial_saturation", pores.fluids, np.zeros(len(pores.nodes))
    if saturation is not None and np.ndim(saturation):
        filling = Filling(pores, zero, pores.wetness_holding(name, saturation))
        return filling, float(np.average(filling.mean_pressure, weights=pores.volumes))
    full = 1 - fluids.residual_saturations[1]
    given = full if saturation is None else check_number(name, saturation)
    capillary = capillary_pressure(fluids, effective_saturation(fluids, name, given))[0]
    return Filling(pores, zero, pores.wetness_at(name, given)), float((1 - given) * capillary)
