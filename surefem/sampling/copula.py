"""The map between independent standard normal space and the random inputs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array, Columns
from surefem.errors import SurefemError
from surefem.sampling import nataf
from surefem.sampling.distributions.distribution import Distribution

if TYPE_CHECKING:
    from surefem.sampling.distributions.piecewise_map import FastMap

_large_batch = ContextVar("large_batch", default=4096)
"""From this many rows on, a batch goes through the tables."""


@contextmanager
def through_tables() -> Iterator[None]:
    """Within this block small batches use the tables too. It is for work with many of them."""
    token = _large_batch.set(32)
    try:
        yield
    finally:
        _large_batch.reset(token)


class Copula:
    """z = L u and x_i = F_i⁻¹(Φ(z_i)), where u has a column for each input in ``random``.

    ``single`` names the ordinary variables. The other inputs are coordinates of fields, for which
    x = u. There may be thousands of those, so the correlation matrices leave them out.
    """

    def __init__(
        self,
        random: Mapping[str, Distribution],
        single: Collection[str],
        pairs: nataf.Pairs,
        ranks: nataf.Pairs,
    ) -> None:
        self.random, self.pairs = dict(random), pairs | ranks
        self._single = {name: random[name] for name in single}
        self._places = np.flatnonzero([name in self._single for name in random])
        self.physical, self.normal = nataf.matrices(pairs, self._single, ranks)
        self.cholesky: Array = np.linalg.cholesky(self.normal).astype(float)
        self._fast: FastMap | None = None

    def check_points(self, u: ArrayLike) -> Array:
        points = np.atleast_2d(np.asarray(u, dtype=float))
        if points.ndim != 2 or points.shape[1] != len(self.random):
            raise SurefemError(
                f"u must have the shape (n, {len(self.random)}), a column for each random input, "
                f"not {points.shape}."
            )
        return points

    def to_physical(
        self, u: Array, *, central: bool = False, design: bool = False
    ) -> dict[str, Array]:
        """The random inputs at the rows of u.

        ``central`` is that of ``FastMap``. ``design`` is for points that a solver may be run at.
        """
        columns: dict[str, Array] = {}
        if len(self._single) < len(self.random):
            columns = dict(zip(self.random, np.array(u.T, order="C"), strict=True))
            u = u[:, self._places]
        if len(u) < _large_batch.get() or not self._single:
            z = np.einsum("jk,nk->jn", self.cholesky, u) if self.pairs else u.T
            laws = (each._for_design() if design else each for each in self._single.values())
            rows = (each.from_standard(z[j]) for j, each in enumerate(laws))
            return columns | dict(zip(self._single, rows, strict=True))
        if self._fast is None:  # Threads that meet here build equal maps, so no lock is needed.
            from surefem.sampling.distributions.piecewise_map import FastMap

            self._fast = FastMap(list(self._single.values()), self.cholesky)
        return columns | dict(zip(self._single, self._fast(u, central=central), strict=True))

    def to_standard(self, columns: Columns) -> Array:
        z = np.empty((len(next(iter(columns.values()), ())), len(self.random)))
        for j, (name, each) in enumerate(self.random.items()):
            z[:, j] = each.to_standard(columns[name])
            if (wrong := ~np.isfinite(z[:, j])).any():
                raise SurefemError(
                    f"'{name}' cannot be {columns[name][wrong][0]:g}: its distribution runs from "
                    f"{each.lower:g} to {each.upper:g}."
                )
        if not self.pairs:
            return z
        from scipy.linalg import solve_triangular

        z[:, self._places] = solve_triangular(self.cholesky, z[:, self._places].T, lower=True).T
        return z

    def linked(self) -> tuple[Any, Array]:
        """The columns of u that are correlated, and their part of L."""
        linked = np.flatnonzero(np.count_nonzero(self.normal, axis=0) > 1)
        return self._places[linked], self.cholesky[np.ix_(linked, linked)]

    def among_all(self, matrix: Array) -> Array:
        """A matrix of the single variables, extended to the coordinates of the fields."""
        whole = np.eye(len(self.random))
        whole[np.ix_(self._places, self._places)] = matrix
        return whole

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_fast": None}
