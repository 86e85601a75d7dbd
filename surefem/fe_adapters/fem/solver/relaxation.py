"""Relaxation: the ground flows until it comes to rest, or until it shows a mechanism.

Within one load step a yielding point cannot unload elastically: less strain undoes its plastic
strain instead. With non-associated flow that makes the step unstable, and no iteration settles on
it. Here each sweep keeps its plastic strain, so points can unload, as they do in the ground.

A sweep moves by the elastic response to the unbalanced force, and by a share of the last sweep's
plastic flow. With the whole of that flow, this is the alternating direction method of multipliers.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.errors import RunFailed
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.materials import elastic_stress, plastic_relief
from surefem.fe_adapters.fem.solver.plasticity import SHEAR

Solve = Callable[[Array], Array]
"""Takes a force f to the elastic displacement K⁻¹f."""

_RAMP = 32  # sweeps over which the load is applied
_MOST_SWEEPS = 4000
_LOOK_EVERY = 10
_RUNAWAY = 100  # a mechanism strains this many times as far as the largest stress does elastically
_STEADY = 0.9  # and keeps this share of its driving force while its displacement doubles


@dataclass(frozen=True)
class Step:
    """A step in equilibrium."""

    displacement: Array
    stress: Array
    usage: Array
    plastic_force: Array
    """The force whose elastic response is the displacement beyond the elastic step."""
    iterations: int
    relaxed: bool = False


class Flow:
    """The state of a relaxation from the stress ``start``."""

    def __init__(self, elements: Elements, solve: Solve, start: Array) -> None:
        self._elements, self._solve = elements, solve
        self.stress = start
        self.relief = np.zeros_like(start)
        """The stress that yielding took off in the last sweep."""
        self.usage = np.zeros(start.shape[1:])
        self.displacement = np.zeros(elements.size)
        self.force = np.zeros(elements.size)
        """The plastic force p of the last sweep."""
        self.velocity = np.zeros(elements.size)
        """Its flow, K⁻¹p."""
        self.unbalanced = np.zeros(elements.size)
        self.correction = np.zeros(elements.size)
        """The elastic response to the unbalanced force."""

    def sweep(self, table: Array, momentum: float, more: Array | float = 0.0) -> None:
        """Move on. ``more`` is the elastic response to a load that is added now."""
        elements, carried = self._elements, momentum * self.velocity
        move = self.correction + carried + more
        strain = elements.strains(move)
        self.relief, self.usage, _ = plastic_relief(table, self.stress, strain)
        self.stress = self.stress + elastic_stress(table, strain) - self.relief
        self.displacement = self.displacement + move
        force = elements.assemble(elements.forces(self.relief))
        self.unbalanced, self.force = force - momentum * self.force, force
        self.velocity = self._solve(force)
        self.correction = self.velocity - carried

    @property
    def drive(self) -> float:
        """The work of the loads on the flow, less that of the stresses."""
        return float(self.unbalanced @ self.velocity)


def relax(
    elements: Elements,
    solve: Solve,
    table: Array,
    start: Array,
    elastic: Array,
    allowed: float,
) -> Step:
    """The step from the stress ``start``, or ``RunFailed`` for a mechanism or a stall.

    ``elastic`` is the step if nothing yielded. It is applied gradually, so the flow follows the
    load's path. The unbalanced force ρ is brought down to ρᵀK⁻¹ρ ≤ ``allowed``.
    """
    flow = Flow(elements, solve, start)
    usage, force = np.zeros_like(flow.usage), np.zeros(elements.size)
    history: list[tuple[Array, Array]] = []
    driven = 0
    for sweep in range(_MOST_SWEEPS):
        if sweep < _RAMP:
            flow.sweep(table, 1.0, elastic / _RAMP)
        else:  # Nesterov's momentum, dropped after the loading and whenever the flow overshoots
            driven = driven + 1 if sweep > _RAMP and flow.drive > 0 else 0
            flow.sweep(table, driven / (driven + 2))
        usage, force = np.maximum(usage, flow.usage), force + flow.force
        error = abs(float(flow.unbalanced @ flow.correction))
        if sweep >= _RAMP - 1 and error <= allowed:
            applied = force - flow.unbalanced
            return Step(flow.displacement, flow.stress, usage, applied, sweep + 1, relaxed=True)
        if not np.isfinite(error):
            break
        if not driven:
            history.clear()
        elif driven % _LOOK_EVERY == 0:
            history.append((flow.displacement, flow.unbalanced))
            if _runs_away(elements, table, flow, *history[len(history) // 2 - 1]):
                raise RunFailed(
                    "no equilibrium. The material collapses: a mechanism moves without bound "
                    "under steady stresses",
                    code="no_equilibrium",
                )
    raise RunFailed(
        "the iteration stalled, with neither equilibrium nor a mechanism, so this may not be a "
        "collapse. Try more steps or a wider tolerance",
        code="stalled",
    )


def _runs_away(
    elements: Elements, table: Array, flow: Flow, displacement: Array, unbalanced: Array
) -> bool:
    """Whether the ground has moved very far since an earlier state, and resists no more for it."""
    moved = flow.displacement - displacement
    if not flow.unbalanced @ moved > _STEADY * (unbalanced @ moved) > 0:
        return False
    reach = np.abs(elements.strains(moved)).max(axis=(0, 1)) * table[:, SHEAR]
    return bool(reach.max() > _RUNAWAY * np.abs(flow.stress).max())
