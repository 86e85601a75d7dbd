"""Equilibrium of one load step, by initial-stiffness iteration with Anderson mixing.

With K the elastic stiffness, the step u solves K u = r + p(u), where r is the unbalanced load and
p(u) = ∫ Bᵀ(trial stress − admissible stress) dV is the plastic force. Only yielding elements add
to p, so the iteration runs on them and their neighbours, and the rest is checked now and then.
"""

import functools
from dataclasses import replace
from enum import Enum

import numpy as np
from scipy.linalg.lapack import dposv

from surefem.core.columns import Array
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.materials import elastic_stress, plastic_relief
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.solver.plasticity import ELASTIC, KIND
from surefem.fe_adapters.fem.solver.relaxation import Step, relax
from surefem.fe_adapters.fem.solver.stiffness import Stiffness

_DEPTH = 16
_CHECK_EVERY = 30  # iterations between checks of the elements that are taken to be elastic
_PATIENCE = 8  # give up after this many checks in a row at which the error has not halved


class OnStall(Enum):
    """What to do when the iteration stalls."""

    GIVE_UP = "give up, so that a smaller step is tried"
    GIVE_UP_EARLY = "also give up if the error is still above its first value after a few checks"
    RELAX = "go on by relaxation, at the first check that shows a stall"


def equilibrate(
    elements: Elements,
    stiffness: Stiffness,
    table: Array,
    start: Array,
    elastic: Array,
    guess: Array,
    allowed: float,
    on_stall: OnStall,
) -> Step | None:
    """The step from the stress ``start``, or None if the iteration gives up.

    ``elastic`` is the step if nothing yielded and ``guess`` a first plastic force. The unbalanced
    force ρ is brought down to ρᵀK⁻¹ρ ≤ ``allowed``. Relaxation raises ``RunFailed`` if it fails.
    """
    force = guess.copy()
    watched = np.zeros(len(table), dtype=bool)
    zone: _Zone | None = None
    error = best = first = np.inf
    iterations = stalled = 0
    hasty = on_stall is OnStall.GIVE_UP_EARLY
    while stalled < (2 if on_stall is OnStall.RELAX else _PATIENCE):
        if zone is None and force.any():  # the guess shows where to look first
            yielding, spread = watched, True
        else:
            step = elastic + stiffness.solve(force) if force.any() else elastic
            strain = elements.strains(step)
            relief, usage, yielding = plastic_relief(table, start, strain)
            spread = bool((yielding & ~watched).any())
            if not spread and (error <= allowed or not (force.any() or yielding.any())):
                stress = start + elastic_stress(table, strain) - relief
                return Step(step, stress, usage, force, iterations)
        if zone is None or spread:
            near = force != 0
            near[elements.dofs[0][:, yielding]] = True
            watched |= near[elements.dofs[0]].any(axis=0) & (table[:, KIND] != ELASTIC)
            zone = _Zone(elements, stiffness, table, start, watched, elastic)
            kept = np.zeros_like(force)
            kept[zone.dofs] = force[zone.dofs]
            force, best = kept, np.inf
            zone.begin(force[zone.dofs])
        error, count = zone.iterate(allowed)
        if not np.isfinite(error):
            break
        force[zone.dofs] = zone.force
        first = first if iterations else error
        iterations += count
        if hasty and iterations >= 3 * _CHECK_EVERY and error > max(first, allowed):
            return None
        best, stalled = (error, 0) if error < best / 4 else (best, stalled + 1)
        if error <= allowed:
            stalled = 0
    if on_stall is not OnStall.RELAX:
        return None
    problem = table, start, elastic, allowed
    relaxed = _relax_around(watched, elements, stiffness, *problem)
    relaxed = relaxed or relax(elements, stiffness.solve, *problem)
    return replace(relaxed, iterations=iterations + relaxed.iterations)


def _relax_around(
    watched: Mask,
    elements: Elements,
    stiffness: Stiffness,
    table: Array,
    start: Array,
    elastic: Array,
    allowed: float,
) -> Step | None:
    """Relax the watched elements and their neighbours. None if they are many, or others yield."""
    nodes = elements.dofs[0]
    inside = np.isin(nodes, nodes[:, watched]).any(axis=0) & (table[:, KIND] != ELASTIC)
    if inside.mean() > 0.5:
        return None
    chosen = np.flatnonzero(inside)
    part, dofs = elements.subset(chosen)
    solve = functools.partial(stiffness.solve_within, stiffness.holding(inside), dofs)
    local = relax(part, solve, table[chosen], start.take(chosen, 2), elastic[dofs], allowed)

    force = np.zeros(elements.size)
    force[dofs] = local.plastic_force
    step = elastic + stiffness.solve(force)
    strain = elements.strains(step)
    _, usage, yielding = plastic_relief(table, start, strain)
    if (yielding & ~inside).any():
        return None
    stress = start + elastic_stress(table, strain)
    stress[..., chosen], usage[:, chosen] = local.stress, local.usage
    return Step(step, stress, usage, force, local.iterations, relaxed=True)


class _Zone:
    """The iteration on the watched elements. It mixes pairs of (displacement, plastic force)."""

    def __init__(
        self,
        elements: Elements,
        stiffness: Stiffness,
        table: Array,
        start: Array,
        watched: Mask,
        elastic: Array,
    ) -> None:
        chosen = np.flatnonzero(watched)
        self._elements, self.dofs = elements.subset(chosen)
        self._stiffness, self._parts = stiffness, stiffness.holding(watched)
        self._table, self._start = table[chosen], start.take(chosen, axis=2)
        self._elastic = elastic[self.dofs]
        size = len(self.dofs)
        self._images = np.empty((_DEPTH, 2, size))
        self._residuals = np.empty((_DEPTH, size))
        self._products = np.empty((_DEPTH, _DEPTH))
        self._count = 0

    def begin(self, force: Array) -> None:
        self.force, self._step = force, self._respond(force)

    def iterate(self, allowed: float) -> tuple[float, int]:
        """Iterate until the error is allowed or a check is due. Returns the error and the count."""
        for count in range(1, _CHECK_EVERY + 1):
            strain = self._elements.strains(self._step)
            relief, _, _ = plastic_relief(self._table, self._start, strain)
            force = self._elements.assemble(self._elements.forces(relief))
            step = self._respond(force)
            residual, correction = force - self.force, step - self._step
            error = abs(float(residual @ correction))
            if error <= allowed or not np.isfinite(error):
                return error, count
            self._mix(step, force, residual, correction)
        return error, _CHECK_EVERY

    def _respond(self, force: Array) -> Array:
        return self._elastic + self._stiffness.solve_within(self._parts, self.dofs, force)

    def _mix(self, step: Array, force: Array, residual: Array, correction: Array) -> None:
        """Go on from the mean of the last iterates whose weights give the least ρᵀK⁻¹ρ."""
        slot = self._count % _DEPTH
        self._count += 1
        n = min(self._count, _DEPTH)
        self._images[slot, 0], self._images[slot, 1] = step, force
        self._residuals[slot] = residual
        self._products[slot, :n] = self._products[:n, slot] = self._residuals[:n] @ correction
        products = self._products[:n, :n].copy()
        products.flat[:: n + 1] *= 1 + 1e-10
        _, weights, failed = dposv(products, np.ones(n))
        if failed:
            self._step, self.force, self._count = step, force, 0
        else:
            mixed = (weights / weights.sum()) @ self._images[:n].reshape(n, -1)
            self._step, self.force = mixed.reshape(2, -1)
