"""A standard normal field as z(x) = Σ b_k(x) ξ_k, for independent standard normal ξ.

Points are scaled by the correlation lengths. A stored run is found by its ξ, which must mean the
same ground in every process. So nothing here is random, and no choice depends on rounding.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.sampling.fields.covariances import Covariance

GENERATORS = ("auto", "cholesky", "karhunen_loeve", "spectral", "turning_bands")
MOST_CHOLESKY = 6000
MOST_NODES = 1600
MOST_MODES = 20_000
_WAVE_MODES = 2000
_GOLDEN = (math.sqrt(5) - 1) / 2
_VALUES_AT_ONCE = 4_000_000


def blocks(points: int, width: int) -> Iterator[slice]:
    """Splits the points, so that a matrix with ``width`` values for each point stays small."""
    step = max(1, _VALUES_AT_ONCE // width)
    return (slice(start, start + step) for start in range(0, points, step))


@dataclass(frozen=True, eq=False)
class Cholesky:
    """Exact at the nodes, where b = L of C = L Lᵀ. Between them it is kriged: b = L⁻¹c(x)."""

    covariance: Covariance
    nodes: Array
    factor: Array
    name = "cholesky"

    @property
    def size(self) -> int:
        return len(self.nodes)

    def basis(self, x: Array) -> Array:
        """b by (point, coordinate)."""
        if np.array_equal(x, self.nodes):
            return self.factor
        c = self.covariance.between(x, self.nodes)
        return linalg.solve_triangular(self.factor, c.T, lower=True, check_finite=False).T


@dataclass(frozen=True, eq=False)
class Modes:
    """The eigenvectors φ of C at the nodes, extended to any point: b_k = c(x)·φ_k / √λ_k."""

    covariance: Covariance
    nodes: Array
    vectors: Array
    name = "karhunen_loeve"

    @property
    def size(self) -> int:
        return self.vectors.shape[1]

    def basis(self, x: Array) -> Array:
        """b by (point, coordinate)."""
        basis = np.empty((len(x), self.size))
        for part in blocks(len(x), len(self.nodes)):
            basis[part] = self.covariance.between(x[part], self.nodes) @ self.vectors
        return basis


@dataclass(frozen=True, eq=False)
class Waves:
    """A cosine and a sine for each of m wave vectors, over √m: the variance is 1 everywhere."""

    name: str
    vectors: Array

    @property
    def size(self) -> int:
        return 2 * len(self.vectors)

    def basis(self, x: Array) -> Array:
        phases = x @ self.vectors[:, : x.shape[1]].T
        return np.hstack([np.cos(phases), np.sin(phases)]) / math.sqrt(len(self.vectors))


Generator = Cholesky | Modes | Waves


def spread_evenly(count: int, dimension: int) -> Array:
    """Points of the unit cube, by the additive recurrence on the generalised golden ratio."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    steps = root ** -np.arange(1.0, dimension + 1)
    return np.asarray((0.5 + np.outer(np.arange(1, count + 1), steps)) % 1)


def choose(
    name: str,
    covariance: Covariance,
    points: Array,
    probes: Array,
    modes: int | None,
    variance: float,
) -> Generator:
    """The generator ``name``. The variance that it keeps is judged at ``probes``."""
    if name == "cholesky":
        return _cholesky(covariance, points)
    if name in ("spectral", "turning_bands"):
        return _waves(name, covariance, modes or _WAVE_MODES)
    nodes = _far_apart(points, MOST_NODES)
    near = covariance.between(probes, nodes)
    if name == "karhunen_loeve" or modes:
        return _modes(covariance, nodes, near, modes, variance)[0]
    # Kriging a rough field loses about 1 − ρ of the nearest node, whatever the number of modes.
    if not covariance.rough or 0.7 * (1 - near.max(axis=1).mean()) < 1 - variance:
        found, kept = _modes(covariance, nodes, near, None, variance)
        if kept >= variance - 1e-9:
            return found
    if probes is points:
        return _cholesky(covariance, points)
    return _waves("spectral", covariance, _WAVE_MODES)


def _cholesky(covariance: Covariance, nodes: Array) -> Cholesky:
    if len(nodes) > MOST_CHOLESKY:
        raise SurefemError(
            f"The covariance of {len(nodes):,} points takes {8e-9 * len(nodes) ** 2:.2g} GB, and "
            f'"cholesky" stops at {MOST_CHOLESKY:,} points. Choose "spectral" or "auto".'
        )
    matrix = covariance.between(nodes, nodes)
    matrix.flat[:: len(nodes) + 1] += 1e-9  # a smooth ρ on a fine mesh is singular to rounding
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    return Cholesky(covariance, nodes, factor)


def _modes(
    covariance: Covariance, nodes: Array, near: Array, modes: int | None, variance: float
) -> tuple[Modes, float]:
    # Slightly uneven weights part the equal eigenvalues of a symmetric domain, and fix each sign.
    uneven = np.sin(np.arange(1.0, len(nodes) + 1) ** 2)
    weights = 1 + 0.01 * uneven
    matrix = covariance.between(nodes, nodes) * np.outer(weights, weights)
    values, vectors = np.linalg.eigh(matrix)
    count = min(int(np.count_nonzero(values > 1e-10 * values[-1])), modes or len(nodes))
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    signs = np.where((1 + 0.5 * uneven) @ vectors < 0, -1, 1)
    vectors = weights[:, None] * vectors * (signs / np.sqrt(values))
    kept = np.cumsum(((near @ vectors) ** 2).mean(axis=0))
    if modes is None:
        count = min(count, int(np.searchsorted(kept, variance - 1e-9)) + 1)
    return Modes(covariance, nodes, vectors[:, :count].copy()), float(kept[count - 1])


def _waves(name: str, covariance: Covariance, modes: int) -> Waves:
    """Wave numbers that hold equal shares of the spectrum, in directions over a half sphere.

    The spectral method gives each wave a direction of its own. Turning bands sum processes along
    a few lines, each with waves from the whole spectrum (Mantoglou and Wilson). A field in one or
    two dimensions is a section of the one in three.
    """
    count = (modes + 1) // 2
    if name == "spectral":
        height, turn = spread_evenly(count, 2).T
    else:
        lines = math.ceil(count / 8)
        line = np.argsort(np.argsort(np.arange(lines) * math.sqrt(2) % 1))[np.arange(count) % lines]
        height, turn = (line + 0.5) / lines, line * _GOLDEN
    across, angle = np.sqrt(1 - height**2), 2 * np.pi * turn
    directions = np.column_stack([height, across * np.cos(angle), across * np.sin(angle)])
    numbers = covariance.wave_numbers((np.arange(count) + 0.5) / count)
    return Waves(name, numbers[:, None] * directions)


def _far_apart(points: Array, count: int) -> Array:
    """At most ``count`` of the points, each the farthest from those before it."""
    if len(points) <= count:
        return points
    if len(points) > 20_000:
        points = points[(spread_evenly(20_000, 1)[:, 0] * len(points)).astype(int)]
    columns, chosen = np.ascontiguousarray(points.T), [0]
    gaps = np.full(len(points), np.inf)
    tie_break = 1 + 1e-6 * np.arange(len(points)) / len(points)
    while len(chosen) < count:
        np.minimum(gaps, ((columns - columns[:, chosen[-1], None]) ** 2).sum(axis=0), out=gaps)
        chosen.append(int(np.argmax(gaps * tie_break)))
    return points[chosen]
