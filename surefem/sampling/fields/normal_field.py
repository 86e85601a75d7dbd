"""The standard normal field behind a random field: its domain, its generator and their errors."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from surefem.core.columns import Array
from surefem.errors import Notice, SurefemError, warn_of_run
from surefem.sampling.fields.covariances import Covariance
from surefem.sampling.fields.generators import MOST_NODES, Cholesky, blocks, choose, spread_evenly

_MOST_CACHED = 25_000_000
_MOST_PROBES = 2000
COARSE = 0.5
"""An element should be no larger than this many correlation lengths."""


@dataclass(frozen=True)
class Structure:
    """All that decides a field but its marginal. Fields that agree in it can be correlated."""

    covariance: Covariance
    lengths: tuple[float, ...]
    angle: float
    points: bytes | None
    box: tuple[tuple[float, float], ...] | None
    generator: str
    modes: int | None
    variance: float

    @property
    def scaling(self) -> Array:
        """``x @ scaling`` is in correlation lengths, along axes turned by ``angle``."""
        axes = np.eye(len(self.lengths))
        if self.angle:
            cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
            axes[:2, :2] = [[cos, -sin], [sin, cos]]
        return axes / self.lengths

    def own_points(self) -> Array:
        """The given points, or a grid over the box with the first axis running fastest."""
        if self.points is not None:
            return np.frombuffer(self.points).reshape(-1, len(self.lengths))
        low, high = np.array(self.box).T
        spans = (high - low) * np.linalg.norm(self.scaling, axis=1)
        counts = np.clip(spans * (100 if self.covariance.rough else 4), 5, 1e9)
        while np.prod(np.ceil(counts)) > MOST_NODES:
            counts = np.maximum(counts * 0.98, 2)
        lines = [np.linspace(a, b, math.ceil(n)) for a, b, n in zip(low, high, counts, strict=True)]
        grid = np.meshgrid(*lines[::-1], indexing="ij")[::-1]
        return np.column_stack([each.ravel() for each in grid])


class NormalField:
    """z(x), with the correlation lengths of ``structure`` times exp(``stretch``)."""

    def __init__(self, structure: Structure, stretch: float) -> None:
        self.structure, self.stretch = structure, stretch
        self.points = structure.own_points()
        self.points.flags.writeable = False
        self._origin = self.points.mean(axis=0)
        self._cache: dict[bytes, tuple[Array, Array]] = {}
        own = self._scaled(self.points)
        if structure.box is not None:
            low, high = np.array(structure.box).T
            probes = self._scaled(low + spread_evenly(1000, len(low)) * (high - low))
        elif len(own) > _MOST_PROBES:
            probes = own[(spread_evenly(1000, 1)[:, 0] * len(own)).astype(int)]
        else:
            probes = own
        covariance, variance = structure.covariance, structure.variance
        self.generator = choose(
            structure.generator, covariance, own, probes, structure.modes, variance
        )
        self.variance_kept, self.correlation_error = 1.0, 0.0
        if not (isinstance(self.generator, Cholesky) and structure.box is None):
            basis = self.generator.basis(probes)
            self.variance_kept = min(1.0, float((basis**2).sum(axis=1).mean()))
            some = slice(None, None, math.ceil(len(probes) / 300))
            misses = basis[some] @ basis[some].T - covariance.between(probes[some], probes[some])
            self.correlation_error = float(np.sqrt((misses**2).mean()))

    def check_points(self, points: ArrayLike) -> Array:
        x = as_points(points)
        if x.shape[1] != self.points.shape[1]:
            raise SurefemError(
                f"The field has {self.points.shape[1]} dimension(s), and is wanted at points with "
                f"{x.shape[1]}. Give its points or box as many as the model has."
            )
        return x

    def values(self, xi: Array, x: Array, sizes: ArrayLike | None, label: str) -> Array:
        """z by (row of ``xi``, point). Warns of points that the field does not serve well."""
        if isinstance(self.generator, Cholesky) and x is self.points:
            return xi @ self.generator.factor.T
        z, variances = np.empty((len(xi), len(x))), np.empty(len(x))
        for part in self.parts(len(x)):
            basis, variances[part] = self.basis(x[part])
            z[:, part] = xi @ basis.T
        if x is not self.points:
            self.judge(variances, sizes, label)
        return z

    def parts(self, points: int, width: int = 1) -> list[slice]:
        """The points as one part if their basis is small enough to keep, and else in blocks.

        ``width`` is the number of any other values that the caller needs for each point.
        """
        width = max(width, self.generator.size)
        return [slice(None)] if points * width <= _MOST_CACHED else list(blocks(points, width))

    def basis(self, x: Array) -> tuple[Array, Array]:
        """The basis b by (point, coordinate), and the variance at each point.

        The last result is cached, since a model asks for the same points in every run.
        """
        key = x.tobytes()
        if (found := self._cache.get(key)) is None:
            basis = self.generator.basis(self._scaled(x))
            found = basis, np.einsum("pk,pk->p", basis, basis)
            self._cache = {key: found}
        return found

    def judge(self, variances: Array, sizes: ArrayLike | None, label: str) -> None:
        """Warns of a coarse mesh, and of points outside the field.

        The texts hold no figures of one run, so that a campaign can count equal warnings.
        """
        if sizes is not None:
            given, per_unit = np.asarray(sizes), np.linalg.norm(self.structure.scaling, axis=1)
            if given.ndim < 2:
                given = given.reshape(-1, 1)
            if len(given) not in (1, len(variances)) or given.shape[1] not in (1, len(per_unit)):
                raise SurefemError("sizes needs one number, or one for each axis, for each point.")
            relative = np.broadcast_to((given * per_unit).max(axis=1), len(variances))
            variances, relative = variances[relative > 0], relative[relative > 0]
            if np.count_nonzero(relative > COARSE * (1 + 1e-9)) > len(relative) / 10:
                text = (
                    f"The mesh is too coarse for {label}: over a tenth of the elements are larger "
                    "than half its correlation length. Refine the mesh."
                )
                warn_of_run(Notice("coarse_mesh", text))
        if np.count_nonzero(variances < self.variance_kept / 2) > len(variances) / 50:
            text = (
                f"The model uses {label} away from its points or box, where it fades to its "
                "median. That can lower Pf: let the field cover the ground that matters."
            )
            warn_of_run(Notice("outside_field", text))

    def _scaled(self, x: Array) -> Array:
        return (x - self._origin) @ self.structure.scaling / math.exp(self.stretch)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}


@lru_cache(maxsize=4)
def normal_field(structure: Structure, stretch: float) -> NormalField:
    """Shared by fields that differ only a little in their marginals, as in a sweep."""
    with threadpool_limits(1, "blas"):  # on busy cores, threads slow a factorisation down
        return NormalField(structure, stretch)


def as_points(points: ArrayLike) -> Array:
    """Points as an (n, ndim) array. A flat list is points on a line."""
    try:
        x = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        x = np.empty(0)
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or not len(x) or not 1 <= x.shape[1] <= 3 or not np.isfinite(x).all():
        raise SurefemError("points must be finite numbers: a row of one to three for each point.")
    return x
