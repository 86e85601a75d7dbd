"""The rock of a two-phase analysis: its equilibrium, together with the sum of the fluids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.initial_stress import check_initial_stress
from surefem.fe_adapters.fem.loads import Spring, Support, Traction, element_loads, prescribed
from surefem.fe_adapters.fem.materials import elastic_stress, plastic_relief
from surefem.fe_adapters.fem.mesh import Mask, Mesh
from surefem.fe_adapters.fem.porous import BILINEAR, Fluid, PorousElements, PorousMatrices
from surefem.fe_adapters.fem.solver.equilibrium import OnStall, equilibrate
from surefem.fe_adapters.fem.solver.stiffness import Stiffness

_FLUID = slice(9, 13)


@dataclass(frozen=True)
class Deformation:
    """The rock in equilibrium with a change of the mean pore ``pressure``, by (element, corner)."""

    displacement: Array
    stress: Array
    usage: Array
    pressure: Array
    relief: Array
    """All the stress that yielding has taken off since the start."""
    plastic_force: Array
    """Of the step that led here."""
    iterations: int = 0
    relaxed: bool = False


class Skeleton:
    """Solves for the displacement, and for a rise of pressure that is the same in both fluids."""

    def __init__(
        self,
        mesh: Mesh,
        solid: Elements,
        table: Array,
        biot: float,
        supports: Sequence[Support],
        springs: Sequence[Spring],
        stress: Array,
        tolerance: float,
    ) -> None:
        check_initial_stress(table, stress)
        bedding = [Traction(spring.edges, x=spring.x, y=spring.y) for spring in springs]
        stiffness = element_loads(mesh, solid.volumes, bedding)
        if (stiffness < 0).any():
            raise SurefemError("The stiffness of a Spring cannot be negative.")
        self._solid, self._table, self._biot = solid, table, biot
        self._springs = solid.assemble(stiffness)
        self._elements = PorousElements.around(mesh, solid, table, np.full(len(table), biot))
        porous = PorousMatrices(mesh, solid, table, Fluid(mobility=0, biot=biot), stiffness)
        self._coupling, self._pivots = porous.coupling, porous.pivots
        self._matrices = porous.system(0, np.zeros(len(table), dtype=bool))
        self._system = Stiffness(mesh, self._elements)
        self._targets = prescribed(mesh, supports)
        self._tolerance, self._work = tolerance, 0.0
        self.rest = Deformation(
            displacement=np.zeros(solid.size),
            stress=stress,
            usage=plastic_relief(table, stress, 0 * stress)[1],
            pressure=np.zeros((len(table), 4)),
            relief=np.zeros_like(stress),
            plastic_force=np.zeros(self._elements.size),
        )

    def dilation(self, rock: Deformation) -> Array:
        """α ∫εv of each corner."""
        nodal = rock.displacement[self._solid.dofs].reshape(18, -1)
        return np.asarray(np.einsum("eij,ie->ej", self._coupling, nodal))

    def reactions(self, rock: Deformation, loads: Array) -> Array:
        return np.where(np.isnan(self._targets), 0, -self._unbalanced(rock, rock.pressure, loads))

    def factor(self, uptake: Array, held: Mask) -> None:
        """``uptake`` is each element's matrix from a rise of pressure to the fluid that it stores
        or passes on. At the ``held`` nodes there is no rise."""
        self._matrices[:, _FLUID, _FLUID] = -uptake
        pairs = np.column_stack([held, np.ones_like(held)]).ravel()
        self._system.replace(self._matrices, self._pivots, np.r_[~np.isnan(self._targets), pairs])

    def settle(
        self,
        before: Deformation,
        pressure: Array,
        loads: Array,
        shortage: Array,
        guess: Array,
        on_stall: OnStall,
    ) -> tuple[Deformation, Array] | None:
        """The rock after a step and the rise of pressure by node, or None if it stalls.

        ``shortage`` is the fluid that each node lacks if the rock stays as ``before`` and the
        pressure is ``pressure``. ``guess`` is a first plastic force.
        """
        elements, table, count = self._elements, self._table, self._solid.size
        load, moved = np.zeros((2, elements.size))
        load[:count], load[count::2] = self._unbalanced(before, pressure, loads), shortage
        moved[:count] = np.nan_to_num(self._targets - before.displacement)
        if moved.any():
            local = moved.take(elements.dofs).reshape(26, -1).T[..., None]
            load -= elements.assemble((self._matrices @ local)[..., 0].T)
        elastic = moved + self._system.solve(load)
        start = before.stress.copy()
        start[:3] += (1 - self._biot) * (BILINEAR @ (pressure - before.pressure).T)
        strain = elements.strains(elastic)
        work = float(np.vdot(elastic_stress(table, strain), strain * elements.volumes))
        self._work = max(self._work, work)
        allowed = self._tolerance**2 * self._work
        step = equilibrate(elements, self._system, table, start, elastic, guess, allowed, on_stall)
        if step is None:
            return None
        trial = start + elastic_stress(table, elements.strains(step.displacement))
        after = Deformation(
            displacement=before.displacement + step.displacement[:count],
            stress=step.stress,
            usage=np.maximum(before.usage, step.usage),
            pressure=pressure + step.displacement[elements.dofs[0, _FLUID].T],
            relief=before.relief + trial - step.stress,
            plastic_force=step.plastic_force,
            iterations=step.iterations,
            relaxed=step.relaxed,
        )
        return after, step.displacement[count::2]

    def _unbalanced(self, rock: Deformation, pressure: Array, loads: Array) -> Array:
        skeleton = rock.stress - self.rest.stress
        skeleton[:3] -= (1 - self._biot) * (BILINEAR @ rock.pressure.T)
        push = (self._coupling @ pressure[..., None]).T.reshape(2, 9, -1)
        inner = self._solid.assemble(push - self._solid.forces(skeleton))
        return loads - self._springs * rock.displacement + inner
