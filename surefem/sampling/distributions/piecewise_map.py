"""The map from u to x for large batches: piecewise polynomials, evaluated without the GIL."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from surefem.sampling.distributions.distribution import Array, Distribution
from surefem.support.jit import kernel

_REACH = 6
_PER_UNIT = 32
_PIECES = 2 * _REACH * _PER_UNIT
_TERMS = 8
_TOLERANCE = 1e-12
_BLOCK = 1024


@lru_cache(maxsize=256)
def tabulate(variable: Distribution) -> Array:
    """Coefficients of x(u) on each piece, in t from -1/2 to 1/2; NaN where it is not verified.

    A piece interpolates at Chebyshev nodes. It is checked at its ends and between the nodes,
    where the error peaks, relative to |x| (or, next to x = 0, to the change of x across it).
    """
    points = 0.5 * np.cos(np.pi * np.arange(2 * _TERMS + 1) / (2 * _TERMS))
    x = variable.from_standard((np.arange(_PIECES)[:, None] + 0.5 + points) / _PER_UNIT - _REACH)
    middle = x[:, _TERMS]
    with np.errstate(all="ignore"):
        basis = np.vander(points[1::2], increasing=True)
        table = np.linalg.solve(basis, (x[:, 1::2] - middle[:, None]).T).T.copy()
        table[:, 0] += middle
        error = np.abs(np.polynomial.polynomial.polyval(points, table.T) - x)
        scale = np.maximum(np.abs(x), np.abs(x[:, :1] - x[:, -1:]))
        table[~(error <= _TOLERANCE * scale).all(axis=1)] = np.nan
    return table


class FastMap:
    """x_j(z_j) with z = L u, by table where that is verified and exactly elsewhere."""

    def __init__(self, variables: Sequence[Distribution], cholesky: Array) -> None:
        self.variables = list(variables)
        self.cholesky = np.array(cholesky, order="C")
        self.bounds = np.array([(each.lower, each.upper) for each in variables])
        self.lines = np.zeros((len(variables), 2))
        self.slots = np.full(len(variables), -1)
        curved: dict[Distribution, int] = {}
        for j, each in enumerate(variables):
            if each.kind == "normal" and each._cut is None:
                self.lines[j] = each.mean, each.sd
            else:
                self.slots[j] = curved.setdefault(each, len(curved))
        self.tables = np.array([tabulate(each) for each in curved]).reshape(-1, _PIECES, _TERMS)

    def __call__(self, u: Array) -> Array:
        """x of shape (dimension, n) for u of shape (n, dimension)."""
        rows = np.ascontiguousarray(u.T)
        x = np.empty_like(rows)
        missed = _transform(
            rows, self.cholesky, self.slots, self.lines, self.tables, self.bounds, x
        )
        for j in np.flatnonzero(missed):
            where = np.flatnonzero(np.isnan(x[j]))
            used = np.flatnonzero(self.cholesky[j])
            z = np.einsum("k,kn->n", self.cholesky[j, used], rows[np.ix_(used, where)])
            x[j, where] = self.variables[j].from_standard(z)
        return x


@kernel(fastmath={"contract"})
def _look_up(table: Array, lower: float, upper: float, values: Array) -> int:
    """Turns z into x in place, or into NaN where the table has no answer. Counts those."""
    missed = 0
    for i in range(len(values)):
        s = values[i] * _PER_UNIT
        x = np.nan
        if abs(s) < _PIECES // 2:
            piece = np.floor(s)
            c = table[np.uint64(np.int64(piece) + _PIECES // 2)]
            t = s - piece - 0.5
            t2 = t * t  # Estrin's scheme: a shorter chain of dependent steps than Horner's
            low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * t2
            high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * t2
            x = low + high * (t2 * t2)
        values[i] = x
    for i in range(len(values)):
        x = values[i]
        missed += np.isnan(x)
        values[i] = lower if x < lower else upper if x > upper else x
    return missed


@kernel(fastmath={"contract"})
def _transform(
    u: Array, cholesky: Array, slots: Array, lines: Array, tables: Array, bounds: Array, x: Array
) -> Array:
    dimension, n = u.shape
    missed = np.zeros(dimension)
    for start in range(0, n, _BLOCK):
        stop = min(start + _BLOCK, n)
        for j in range(dimension):
            z, source, weight = x[j, start:stop], u[j, start:stop], cholesky[j, j]
            for i in range(len(z)):
                z[i] = weight * source[i]
            for k in range(j):
                weight = cholesky[j, k]
                if weight != 0:
                    source = u[k, start:stop]
                    for i in range(len(z)):
                        z[i] += weight * source[i]
            if slots[j] < 0:
                mean, sd = lines[j, 0], lines[j, 1]
                for i in range(len(z)):
                    z[i] = mean + sd * z[i]
            else:
                missed[j] += _look_up(tables[slots[j]], bounds[j, 0], bounds[j, 1], z)
    return missed
