"""The elastic stiffness, factored over a tree of substructures.

A change to some elements refactors only the substructures that hold them. A load on some elements,
with the displacement wanted only there, visits only those too: the rest stays condensed.
"""

import numpy as np

from surefem.core.columns import Array
from surefem.errors import RunFailed
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.materials import elastic_stress
from surefem.fe_adapters.fem.mesh import Indices, Mask, Mesh
from surefem.fe_adapters.fem.solver.dissection import dissect
from surefem.support.jit import kernel

_SINGULAR = 1e-11  # a pivot this small, relative to its diagonal entry, is rounding error
_FAST = {"contract", "reassoc"}


class Stiffness:
    """Solves K u = f for the current materials, with some unknowns held at zero."""

    def __init__(self, mesh: Mesh, elements: Elements) -> None:
        self._mesh, self._elements = mesh, elements
        self._tree = tree = dissect(mesh, elements.dofs[0].T // 2)
        self._dofs = np.ascontiguousarray(elements.dofs.reshape(-1, len(mesh.cells)).T)
        self._matrices = np.zeros((*self._dofs.shape, self._dofs.shape[1]))
        self._diagonals = np.zeros(self._dofs.shape)
        self._table: Array | None = None
        self._held = np.ones(elements.size, dtype=bool)
        sizes = np.diff(tree.start)
        self._row_start = np.append(0, np.cumsum(tree.inner * sizes))
        self._border_start = np.append(0, np.cumsum((sizes - tree.inner) ** 2))
        self._rows = np.zeros(self._row_start[-1])
        self._factors = tree.start, tree.inner, tree.dofs, self._row_start, self._rows
        self._borders = np.zeros(self._border_start[-1])
        self._front = np.zeros(sizes.max() ** 2)
        self._line = np.zeros(sizes.max())
        self._all = np.arange(len(sizes))

    def update(self, table: Array, held: Mask) -> None:
        """Refactor what differs from the last call. A zero row of ``table`` is no element."""
        changed = (table != (0 if self._table is None else self._table)).any(axis=1)
        fresh = np.flatnonzero(changed)
        if fresh.size:
            part, _ = self._elements.subset(fresh)
            self._matrices[fresh] = element_matrices(part, table[fresh])
            self._diagonals[fresh] = self._matrices[fresh].diagonal(axis1=1, axis2=2)
        parts = self.holding(changed | (held != self._held)[self._elements.dofs].any(axis=(0, 1)))
        self._table = table.copy()
        self._refactor(parts, held)

    def replace(self, matrices: Array, scales: Array, held: Mask) -> None:
        """Factor any symmetric element matrices. ``scales`` are the sizes of their pivots."""
        self._matrices, self._diagonals = matrices, scales
        self._refactor(self._all, held)

    def _refactor(self, parts: Indices, held: Mask) -> None:
        self._held = held.copy()
        least = _SINGULAR * np.bincount(self._dofs.ravel(), self._diagonals.ravel(), len(held))
        tree = self._tree
        loose = _factor(
            parts,
            self._factors,
            (tree.children, self._border_start, self._borders),
            (tree.elements, self._dofs, self._matrices),
            (held, least),
            (self._front, np.zeros(len(held), dtype=np.int64), np.zeros(len(held), dtype=np.int64)),
        )
        if loose >= self._mesh.points.size:
            raise RunFailed(
                "the pore pressure is not determined: an incompressible fluid is sealed in between "
                "supports. Give it a finite biot_modulus",
                code="no_equilibrium",
            )
        if loose >= 0:
            x, y = self._mesh.points[loose // 2]
            raise RunFailed(
                f"the stiffness is singular: the part with the node at ({x:g}, {y:g}) can move "
                "freely. Support it, or remove it",
                code="no_equilibrium",
            )

    def holding(self, elements: Mask) -> Indices:
        """The substructures that hold any of these elements."""
        before = np.append(0, np.cumsum(elements[self._tree.order]))[self._tree.covers]
        return np.flatnonzero(before[:, 1] > before[:, 0])

    def solve(self, force: Array) -> Array:
        """K⁻¹ f. Forces at held unknowns are ignored."""
        return self._substitute(self._all, force.copy())

    def energy(self, force: Array) -> float:
        """fᵀK⁻¹f, at half the cost of a solution."""
        return float(_condense(self._all, self._factors, self._line, force.copy()))

    def solve_within(self, parts: Indices, dofs: Indices, force: Array) -> Array:
        """K⁻¹ f at ``dofs``, for a force on ``dofs`` alone, all of which lie in ``parts``."""
        work = np.zeros(len(self._held))
        work[dofs] = force
        return self._substitute(parts, work).take(dofs)

    def _substitute(self, parts: Indices, work: Array) -> Array:
        _condense(parts, self._factors, self._line, work)
        _expand(parts, self._factors, self._line, work)
        return work


def element_matrices(elements: Elements, table: Array) -> Array:
    """∫ BᵀD B dV by (element, unknown, unknown), with the x of the nine nodes before their y."""
    strains = elements.unit_strains()
    stresses = elastic_stress(table, strains) * elements.volumes
    left = np.ascontiguousarray(strains.reshape(18, 36, -1).transpose(2, 0, 1))
    return left @ np.ascontiguousarray(stresses.reshape(18, 36, -1).T)


@kernel(fastmath=_FAST)
def _add_scaled(y: Array, at: int, x: Array, source: int, count: int, scale: float) -> None:
    # Unsigned indices spare numba the test for negative ones, which would stop vectorisation.
    to, origin = np.uint64(at), np.uint64(source)
    for j in range(np.uint64(count)):
        y[to + np.uint64(j)] += scale * x[origin + np.uint64(j)]


@kernel(fastmath=_FAST)
def _factor(
    parts: Indices, factors: tuple, condensed: tuple, leaves: tuple, limits: tuple, scratch: tuple
) -> int:
    """For each front [[A, B], [Bᵀ, C]], keep the rows [A⁻¹, A⁻¹B] and the border C − BᵀA⁻¹B.

    Returns an unknown that has no stiffness, or −1.
    """
    start, inner, dofs, row_start, rows = factors
    children, border_start, borders = condensed
    elements, element_dofs, matrices = leaves
    held, least = limits
    front, place, into = scratch
    for t in parts:
        k, m = inner[t], start[t + 1] - start[t]
        for i in range(m):
            place[dofs[start[t] + i]] = i
        for i in range(m * m):
            front[i] = 0.0
        for slot in range(elements.shape[1]):
            e = elements[t, slot]
            if e >= 0:
                for i in range(matrices.shape[1]):
                    row = m * place[element_dofs[e, i]]
                    for j in range(matrices.shape[1]):
                        front[row + place[element_dofs[e, j]]] += matrices[e, i, j]
        for slot in range(2):
            child = children[t, slot]
            if child >= 0:
                first = start[child] + inner[child]
                b = start[child + 1] - first
                for i in range(b):
                    into[i] = place[dofs[first + i]]
                for i in range(b):
                    row, source = m * into[i], border_start[child] + i * b
                    for j in range(b):
                        front[np.uint64(row + into[j])] += borders[np.uint64(source + j)]
        top = row_start[t]
        for i in range(k * m):
            rows[top + i] = front[i]
        for p in range(k):  # Gauss-Jordan in place; a held unknown gets a zero row and column
            dof, row = dofs[start[t] + p], top + p * m
            if not held[dof] and not abs(rows[row + p]) > least[dof]:
                return dof
            scale = 0.0 if held[dof] else 1 / rows[row + p]
            rows[row + p] = 1.0
            for j in range(m):
                front[j] = rows[row + j] = rows[row + j] * scale
            for i in range(k):
                weight = rows[top + i * m + p]
                if i != p and weight != 0:
                    rows[top + i * m + p] = 0.0
                    _add_scaled(rows, top + i * m, front, np.int64(0), m, -weight)
        b = m - k
        for i in range(b):
            row, source = border_start[t] + i * b, (k + i) * m
            for j in range(b):
                borders[row + j] = front[source + k + j]
            for p in range(k):
                if front[source + p] != 0:
                    _add_scaled(borders, row, rows, top + p * m + k, b, -front[source + p])
    return -1


@kernel(fastmath=_FAST)
def _condense(parts: Indices, factors: tuple, line: Array, work: Array) -> float:
    """Pass the force f in ``work`` up the tree. Returns fᵀK⁻¹f."""
    start, inner, dofs, row_start, rows = factors
    energy = 0.0
    for t in parts:
        first, k, m = np.uint64(start[t]), np.uint64(inner[t]), np.uint64(start[t + 1] - start[t])
        for j in range(m):
            line[j] = 0.0
        for i in range(np.uint64(0), k, np.uint64(2)):  # both directions of a node in one pass
            dof, upper = np.uint64(dofs[first + i]), np.uint64(row_start[t]) + i * m
            x, y, lower = work[dof], work[dof + np.uint64(1)], upper + m
            if x != 0 or y != 0:
                for j in range(m):
                    line[j] += x * rows[upper + j] + y * rows[lower + j]
        for j in range(k):
            dof = np.uint64(dofs[first + j])
            energy += work[dof] * line[j]
            work[dof] = line[j]
        for j in range(k, m):
            work[np.uint64(dofs[first + j])] -= line[j]
    return energy


@kernel(fastmath=_FAST)
def _expand(parts: Indices, factors: tuple, line: Array, work: Array) -> None:
    """Turn what ``_condense`` left in ``work`` into the displacement, down the tree."""
    start, inner, dofs, row_start, rows = factors
    for back in range(len(parts)):
        t = parts[len(parts) - 1 - back]
        first, k, m = np.uint64(start[t]), np.uint64(inner[t]), np.uint64(start[t + 1] - start[t])
        for j in range(m - k):
            line[j] = work[np.uint64(dofs[first + k + j])]
        for i in range(np.uint64(0), k, np.uint64(2)):
            dof, upper = np.uint64(dofs[first + i]), np.uint64(row_start[t]) + i * m + k
            x, y, lower = 0.0, 0.0, upper + m
            for j in range(m - k):
                x += rows[upper + j] * line[j]
                y += rows[lower + j] * line[j]
            work[dof] -= x
            work[dof + np.uint64(1)] -= y
