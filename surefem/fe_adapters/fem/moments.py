"""The mean and covariance of a linear response to a random field of Young's modulus.

With K0 the stiffness at the mean modulus and u0 its solution, a modulus E = mean (1 + δ) in each
element gives K = K0 + ΔK(δ). Both methods factor K0 alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import SurefemError, about, check_count, check_number, run_doubts
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.loads import Load, Support, element_loads, prescribed
from surefem.fe_adapters.fem.materials import Elastic, elastic_stress
from surefem.fe_adapters.fem.mesh import Indices, Mesh, pick
from surefem.fe_adapters.fem.solver.stiffness import Stiffness
from surefem.fe_adapters.fem.stages import thread_pools
from surefem.sampling import RandomField

_MOST_VALUES = 100_000_000
_MOST_TERMS = 60


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """The mean and the covariance of displacements, as ``RandomElastic`` gives them.

    Parameters
    ----------
    nodes : numpy.ndarray
        The nodes that the moments are for.
    mean : numpy.ndarray
        The mean displacement, by (node, direction).
    warnings : tuple of str
        Doubts about the result.
    _spread : numpy.ndarray
        Rows whose outer products add up to the covariance. Use ``sd`` and ``covariance``.
    terms : float, optional
        For the Neumann expansion, the mean number of terms after the first.
    diverged : int, default 0
        The number of realisations whose series did not converge, and which were solved directly.

    Examples
    --------
    >>> import surefem as sf
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> E = sf.RandomField(sf.Lognormal(1000, cov=0.1), length=100, box=[[0, 1], [0, 1]])
    >>> block = fem.RandomElastic(mesh, E=E, nu=0, supports=held, loads=[fem.Pressure(top, 10)])
    >>> moments = block.perturbation(nodes=[8])
    >>> print(moments.mean[0, 1].round(4), moments.sd[0, 1].round(4))
    -0.0101 0.001
    """

    nodes: Indices
    mean: Array
    warnings: tuple[str, ...]
    _spread: Array
    """Rows whose outer products add up to the covariance."""
    terms: float | None = None
    diverged: int = 0

    @property
    def sd(self) -> Array:
        """The standard deviation of the displacement, by (node, direction)."""
        return np.sqrt(np.einsum("kd,kd->d", self._spread, self._spread)).reshape(-1, 2)

    @property
    def covariance(self) -> Array:
        """The covariance matrix. Row and column 2 i + d are direction d of ``nodes[i]``."""
        if self.mean.size**2 > _MOST_VALUES:
            raise SurefemError("This covariance is too large to store. Give at most 5,000 nodes.")
        return self._spread.T @ self._spread

    def __repr__(self) -> str:
        doubts = "".join(f"\n  warning: {text}" for text in self.warnings)
        return f"Moments of the displacement at {len(self.nodes):,} nodes{doubts}"


class RandomElastic:
    """An elastic body whose Young's modulus is a random field.

    It gives the mean and the covariance of the displacements, and factors the stiffness only once
    for that. The body starts free of stress. Each element takes the value of the field at its
    centre.

    Parameters
    ----------
    mesh : Mesh
        The mesh.
    E : RandomField
        The field of Young's modulus, without a trend or data.
    nu : float or array
        Poisson's ratio.
    supports : list of Support, optional
        The supports.
    loads : list, optional
        The loads, each a ``Pressure``, ``Traction`` or ``BodyForce``.

    Examples
    --------
    The settlement of a block has about the CoV of its modulus:

    >>> import surefem as sf
    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 1], [0, 1])
    >>> held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0], x=0)]
    >>> top = mesh.edges(lambda x, y: y == 1)
    >>> E = sf.RandomField(sf.Lognormal(1000, cov=0.1), length=100, box=[[0, 1], [0, 1]])
    >>> block = fem.RandomElastic(mesh, E=E, nu=0, supports=held, loads=[fem.Pressure(top, 10)])
    >>> moments = block.perturbation(nodes=[8])
    >>> print(abs(moments.sd[0, 1] / moments.mean[0, 1]).round(2))
    0.1
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        E: RandomField,
        nu: ArrayLike,
        supports: Sequence[Support] = (),
        loads: Sequence[Load] = (),
    ) -> None:
        if not isinstance(E, RandomField):
            raise SurefemError(f"E must be an sf.RandomField(...), not {type(E).__name__}.")
        if E._trend or E._data:
            raise SurefemError(
                "The series need a field with the same mean everywhere, so no trend and no data. "
                "Solve its realisations one by one instead."
            )
        self.mesh, self._field, self._nu = mesh, E, nu
        self._elements = elements = Elements.of(mesh)
        targets = prescribed(mesh, supports)
        self._moved, self._held = np.nan_to_num(targets), np.ones(elements.size, dtype=bool)
        self._held[elements.dofs] = ~np.isnan(targets[elements.dofs])
        self._load = elements.assemble(element_loads(mesh, elements.volumes, loads))
        self._table = Elastic(E=E.marginal.mean, nu=nu).table(len(mesh.cells))
        self._mean_stiffness, self._other = Stiffness(mesh, elements), Stiffness(mesh, elements)
        self._u0 = self._direct(self._mean_stiffness, self._table)
        self._f0 = self._forces(self._table, self._u0)
        doubts: list[str] = [about("The field of E", text) for text in E.warnings]
        token = run_doubts.set(doubts)
        try:
            E.realisation(0)(mesh.centres, np.ptp(mesh.points[mesh.cells], axis=1))
        finally:
            run_doubts.reset(token)
        self._doubts = tuple(doubts)

    def solve(self, E: ArrayLike) -> Array:
        """Solves the body directly for one set of moduli.

        Parameters
        ----------
        E : float or array
            Young's modulus of each element.

        Returns
        -------
        numpy.ndarray
            The displacement, by (node, direction).
        """
        table = Elastic(E=E, nu=self._nu).table(len(self._table))
        with thread_pools().limit(limits=1, user_api="blas"):
            return self._direct(self._other, table).reshape(-1, 2)

    def neumann(
        self,
        n: int,
        *,
        seed: int | None = None,
        nodes: ArrayLike | None = None,
        tolerance: float = 1e-3,
    ) -> Moments:
        """The moments by Monte Carlo, with each realisation summed as a Neumann series.

        The series is u = Σ (−K0⁻¹ΔK)^k u0, where K0 and u0 are the stiffness and the solution at
        the mean modulus. If one term is no smaller than the last, the series diverges, and that
        realisation is solved directly.

        Parameters
        ----------
        n : int
            The number of realisations.
        seed : int, optional
            The seed of the realisations. By default they differ at each call.
        nodes : array of int, or mask, optional
            The nodes whose moments are wanted. By default all.
        tolerance : float, default 1e-3
            The series stops when its estimated remainder is below this share of its first
            correction, in the energy norm.

        Returns
        -------
        Moments
            The mean and the covariance of the displacements.
        """
        n = check_count("n", n, least=2)
        tolerance = check_number("tolerance", tolerance, above=0, below=1)
        chosen, dofs = self._dofs(nodes, n)
        moduli = self._field._draw(n, seed, self.mesh.centres, quiet=True)
        if (moduli <= 0).any():
            raise SurefemError(
                f"E is {moduli.min():.3g} in one realisation. Give it a marginal that stays "
                "positive, such as the lognormal."
            )
        rows, terms = np.empty((n, len(dofs))), []
        with thread_pools().limit(limits=1, user_api="blas"):
            for row, E in zip(rows, moduli, strict=True):
                if found := self._series(E / self._field.marginal.mean - 1, tolerance):
                    terms.append(found[1])
                row[:] = (found[0] if found else self.solve(E).ravel())[dofs]
        doubts, diverged = self._doubts, n - len(terms)
        if diverged:
            doubts += (
                f"The series diverged, or was too slow, in {diverged:,} of {n:,} realisations. "
                "Those were solved directly, so the moments hold.",
            )
        mean = rows.mean(axis=0)
        rows -= mean
        rows /= np.sqrt(n - 1)
        used = float(np.mean(terms)) if terms else None
        return Moments(chosen, mean.reshape(-1, 2), doubts, rows, used, diverged)

    def perturbation(self, *, nodes: ArrayLike | None = None) -> Moments:
        """The covariance to first order in the modulus, and the mean to second order.

        This suits a CoV of up to about 0.2. The covariance is J C Jᵀ, and the mean is u0 + ½ Σ H_jk
        C_jk, where C is the covariance of the modulus, and J and H are the first and second
        derivatives of the displacement. It costs one substitution for each mode of the field.

        Parameters
        ----------
        nodes : array of int, or mask, optional
            The nodes whose moments are wanted. By default all.

        Returns
        -------
        Moments
            The mean and the covariance of the displacements.
        """
        # With C = Σ δ_k δ_kᵀ over the modes, J δ_k = u_k = −K0⁻¹ΔK(δ_k) u0, and the mean gains
        # −K0⁻¹ Σ ΔK(δ_k) u_k.
        field, solve = self._field, self._mean_stiffness.solve
        chosen, dofs = self._dofs(nodes, field.modes)
        modes = field.marginal.cov * field._normal.basis(self.mesh.centres)[0].T
        rows, second = np.empty((len(modes), len(dofs))), np.zeros_like(self._f0)
        with thread_pools().limit(limits=1, user_api="blas"):
            for row, delta in zip(rows, modes, strict=True):
                u = -solve(self._elements.assemble(self._f0 * delta))
                row[:] = u[dofs]
                second += self._forces(self._table, u) * delta
        mean = self._u0 - solve(self._elements.assemble(second))
        doubts = self._doubts
        if field.marginal.cov > 0.2 + 1e-9:
            doubts += (
                f"Perturbation holds for a small variation, and the CoV of E is "
                f"{field.marginal.cov:.2g}. Above 0.2, check it with neumann().",
            )
        return Moments(chosen, mean[dofs].reshape(-1, 2), doubts, rows)

    def _series(self, delta: Array, tolerance: float) -> tuple[Array, int] | None:
        total, forces, norms = self._u0.copy(), self._f0, []
        for count in range(1, _MOST_TERMS + 1):
            load = -self._elements.assemble(forces * delta)
            term = self._mean_stiffness.solve(load)
            total += term
            norms.append(np.sqrt(max(float(term @ load), 0)))
            if norms[-1] == 0:
                return total, count
            if count > 1:
                if (ratio := norms[-1] / norms[-2]) >= 1:
                    return None
                if norms[-1] * ratio / (1 - ratio) < tolerance * norms[0]:
                    return total, count
            forces = self._forces(self._table, term)
        return None

    def _forces(self, table: Array, u: Array) -> Array:
        return self._elements.forces(elastic_stress(table, self._elements.strains(u)))

    def _direct(self, stiffness: Stiffness, table: Array) -> Array:
        stiffness.update(table, self._held)
        load = self._load
        if self._moved.any():
            load = load - self._elements.assemble(self._forces(table, self._moved))
        return self._moved + stiffness.solve(load)

    def _dofs(self, nodes: ArrayLike | None, rows: int) -> tuple[Indices, Indices]:
        count = len(self.mesh.points)
        chosen = np.arange(count) if nodes is None else pick(nodes, count, "node")
        if 2 * len(chosen) * rows > _MOST_VALUES:
            raise SurefemError(
                f"{rows:,} solutions at {len(chosen):,} nodes are too many to store. Name the "
                "nodes that you need with nodes=."
            )
        return chosen, np.column_stack([2 * chosen, 2 * chosen + 1]).ravel()
