"""Sparse polynomial chaos, in polynomials that are orthonormal over the runs' own marginals."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.support.jit import kernel
from surefem.support.simd import BLOCK, aligned
from surefem.surrogates.array_checks import check_fields, check_points, merge_repeats

MOST_POINTS = 10_000
MOST_DEGREE = 20
_AUTO_DEGREE = 14
_MOST_TERMS = 250
_CANDIDATES = 600  # from each of the two sources in _candidates

Term = tuple[tuple[int, int], ...]
"""The (input, degree) of each factor, in order of input."""


@dataclass(frozen=True, eq=False)
class Chaos:
    """z = Σ_t coefficients[t]·Π_i ψ_ik(u_i), with k = powers[t, i] and u = (x − centre)·scale.

    ψ_i0 = 1 and b_ik·ψ_i,k+1 = (u − a_ik)·ψ_ik − b_i,k−1·ψ_i,k−1, with a the ``shifts`` and b the
    ``norms``. ``loo_error`` is the corrected leave-one-out error over the variance of z. It is
    optimistic, since the same runs chose the terms.
    """

    centre: Array
    scale: Array
    shifts: Array
    norms: Array
    powers: np.ndarray
    coefficients: Array
    loo_error: float

    def __post_init__(self) -> None:
        check_fields(self, float, centre="d", scale="d", shifts="dp", norms="dp", coefficients="t")
        check_fields(self, np.int64, powers="td")
        if self.powers.shape != (len(self.coefficients), self.dimension) or not self.powers.size:
            raise ValueError("the terms do not match the inputs")
        if self.powers.min() < 0 or self.powers.max() > self.shifts.shape[1]:
            raise ValueError("the terms do not match the polynomials")
        if self.degree > MOST_DEGREE or (self.norms <= 0).any():
            raise ValueError("the polynomials are out of range")

    @property
    def dimension(self) -> int:
        return len(self.centre)

    @property
    def degree(self) -> int:
        return int(self.powers.sum(axis=1).max())

    @cached_property
    def _layout(self) -> tuple[np.ndarray, ...]:
        """Each input's first row in a table of ψ, the rows that terms multiply, and their ends."""
        first = np.r_[0, np.cumsum(self.powers.max(axis=0) + 1)]
        term, column = np.nonzero(self.powers)
        ends = np.r_[0, np.cumsum(np.count_nonzero(self.powers, axis=1))]
        return first, first[column] + self.powers[term, column], ends

    def predict(self, x: Array) -> Array:
        """``x`` has one row per input."""
        basis = self.centre, self.scale, self.shifts, self.norms
        return _evaluate(check_points(x, self.dimension), *basis, self.coefficients, *self._layout)

    def sobol(self, nodes: Array, weights: Array) -> tuple[Array, Array]:
        """First-order and total indices for independent inputs; zeros if z is constant.

        Row i of ``nodes`` and ``weights`` is a quadrature rule for input i. The result is exact if
        the rules are exact to twice the degree. The QR factors of √weights·ψ(nodes) express each ψ
        in polynomials orthonormal for that rule, whose squared coefficients are variances.
        """
        nodes, weights = check_points(nodes, self.dimension), check_points(weights, self.dimension)
        changes = []
        for i, top in enumerate(self.powers.max(axis=0)):
            u = (nodes[i] - self.centre[i]) * self.scale[i]
            table = _polynomials(u, self.shifts[i, :top], self.norms[i, :top])
            r: Any = np.linalg.qr((table * np.sqrt(weights[i] / weights[i].sum())).T, mode="r")
            changes.append(r / r[0, 0])
        expanded: dict[Term, float] = defaultdict(float)
        for powers, coefficient in zip(self.powers, self.coefficients, strict=True):
            used = np.flatnonzero(powers).tolist()
            columns = [enumerate(changes[i][: powers[i] + 1, powers[i]]) for i in used]
            for parts in itertools.product(*columns):
                term = tuple((i, k) for i, (k, _) in zip(used, parts, strict=True) if k)
                expanded[term] += coefficient * math.prod(share for _, share in parts)
        expanded.pop((), None)
        first, total = np.zeros((2, self.dimension))
        for term, coefficient in expanded.items():
            for i, _ in term:
                total[i] += coefficient**2
                first[i] += coefficient**2 * (len(term) == 1)
        variance = sum(coefficient**2 for coefficient in expanded.values()) or 1.0
        return first / variance, total / variance


@kernel(fastmath={"contract"})
def _evaluate(
    x: Array,
    centre: Array,
    scale: Array,
    shifts: Array,
    norms: Array,
    coefficients: Array,
    first: Any,
    factors: Any,
    ends: Any,
) -> Array:
    dimension, rows = x.shape
    z = np.zeros(rows)
    table, work = aligned(first[-1], np.float64), aligned(1, np.float64)[0]
    for start in range(0, rows, BLOCK):
        count, part = min(BLOCK, rows - start), z[start:]
        for i in range(dimension):
            source, ones, middle, factor = x[i, start:], table[first[i]], centre[i], scale[i]
            for k in range(count):
                work[k], ones[k] = (source[k] - middle) * factor, 1.0
                part[k] += 0.0 * work[k]  # passes on a NaN in an input that no term uses
            for p in range(first[i + 1] - first[i] - 1):
                row = first[i] + p
                before, now, after = table[row - min(p, 1)], table[row], table[row + 1]
                a, b, c = shifts[i, p], norms[i, p - 1] if p else 0.0, 1 / norms[i, p]
                for k in range(count):
                    after[k] = ((work[k] - a) * now[k] - b * before[k]) * c
        for term in range(len(coefficients)):
            work[:count] = coefficients[term]
            for row in factors[ends[term] : ends[term + 1]]:
                now = table[row]
                for k in range(count):
                    work[k] *= now[k]
            for k in range(count):
                part[k] += work[k]
    return z


def fit_chaos(x: Array, z: Array, *, degree: int | None = None) -> Chaos:
    """Fits ``z`` (n,) on ``x`` (n, d). ``degree`` is the highest total degree that is tried.

    Repeats of a point are averaged, so they count once and are left out together. Without
    ``degree``, the search stops when three degrees in a row bring nothing.
    """
    if degree is not None and (isinstance(degree, bool) or degree not in range(1, MOST_DEGREE + 1)):
        raise SurefemError(
            f"degree must be a whole number from 1 to {MOST_DEGREE}, not {degree!r}."
        )
    x, z, _ = merge_repeats(x, z, "A polynomial chaos", MOST_POINTS)
    centre, span = x.mean(axis=0), np.ptp(x, axis=0)
    supported = max(2, math.isqrt(len(z)), len(z) // (2 * len(span)))
    highest = int(degree or min(_AUTO_DEGREE, supported))
    scale = (span > 0) / np.where(span > 0, span, 1.0)
    shifts, norms = np.zeros((len(span), highest)), np.ones((len(span), highest))
    tables = [_orthonormal(u, shifts[i], norms[i]) for i, u in enumerate(((x - centre) * scale).T)]
    level, size = float(np.median(z)), float(np.ptp(z))
    terms: list[Term] = [()]
    coefficients, error, best, stale = np.zeros(1), 0.0, np.inf, 0
    for p in range(1, highest + 1) if size else ():
        candidates = _candidates(p, [len(table) - 1 for table in tables], terms, coefficients)
        matrix = np.ones((len(candidates), len(z)))
        for row, term in zip(matrix, candidates, strict=True):
            for i, k in term:
                row *= tables[i][k]
        score, loo, chosen, fitted = _pursue(matrix, (z - level) / size)
        stale = 0 if score < best - 0.01 else stale + 1
        if not stale:
            best, error, coefficients, terms = score, loo, fitted, [candidates[j] for j in chosen]
        if error < 1e-24 or (degree is None and stale == 3):
            break
    powers = np.zeros((len(terms), len(span)), dtype=np.int64)
    for t, term in enumerate(terms):
        for i, k in term:
            powers[t, i] = k
    coefficients = coefficients * size
    coefficients[0] += level
    return Chaos(centre, scale, shifts, norms, powers, coefficients, float(error))


def _polynomials(u: Array, shifts: Array, norms: Array) -> Array:
    table = np.ones((len(shifts) + 1, len(u)))
    for k in range(len(shifts)):
        back = norms[k - 1] * table[k - 1] if k else 0.0
        table[k + 1] = ((u - shifts[k]) * table[k] - back) / norms[k]
    return table


def _orthonormal(u: Array, shifts: Array, norms: Array) -> Array:
    """Stieltjes's procedure: fills in the recurrence as far as the levels of u allow; gives ψ."""
    table = [np.ones(len(u))]
    for k in range(min(len(shifts), len(np.unique(u.round(6))) - 1)):
        shift = u @ table[k] ** 2 / len(u)
        rest = (u - shift) * table[k] - (norms[k - 1] * table[k - 1] if k else 0.0)
        norm = math.sqrt(rest @ rest / len(u))
        if norm < 1e-4:
            break
        shifts[k], norms[k] = shift, norm
        table.append(rest / norm)
    return np.array(table)


def _hyperbolic(inputs: list[int], tops: list[int], room: float, q: float) -> Iterator[Term]:
    """The terms with Σ degree^q ≤ room. Those in the earlier ``inputs`` alone come first."""
    yield ()
    if room < 1 - 1e-9:
        return
    for place, i in enumerate(inputs):
        for k in range(1, min(tops[i], int((room + 1e-9) ** (1 / q))) + 1):
            for rest in _hyperbolic(inputs[:place], tops, room - k**q, q):
                yield (*rest, (i, k))


def _candidates(degree: int, tops: list[int], kept: list[Term], coefficients: Array) -> list[Term]:
    """The low powers of each input, a hyperbolic set in the inputs that matter most so far, and
    the terms kept so far with their neighbours of one more degree. The constant is first."""
    inputs = [i for i, top in enumerate(tops) if top]
    importance = np.zeros(len(tops))
    for term, coefficient in zip(kept, coefficients, strict=True):
        importance[[i for i, _ in term]] += coefficient**2
    inputs.sort(key=lambda i: -importance[i])
    found = [*kept, *(((i, k),) for i in inputs for k in range(1, min(degree, tops[i], 3) + 1))]
    q = 1.0 if degree <= 2 or math.comb(len(inputs) + degree, degree) <= _CANDIDATES else 0.75
    truncated = itertools.islice(_hyperbolic(inputs, tops, degree**q, q), _CANDIDATES)
    found += (tuple(sorted(term)) for term in truncated)
    parents = (dict(kept[t]) for t in np.argsort(-abs(coefficients), kind="stable"))
    neighbours = (
        tuple(sorted({**parent, i: parent.get(i, 0) + 1}.items()))
        for parent in parents
        for i in inputs
        if importance[i] and sum(parent.values()) < degree and parent.get(i, 0) < tops[i]
    )
    found += itertools.islice(neighbours, _CANDIDATES)
    return sorted(set(found), key=lambda term: (sum(k for _, k in term), len(term), term))


def _pursue(matrix: Array, z: Array) -> tuple[float, float, list[int], Array]:
    """Orthogonal matching pursuit over the rows of ``matrix``, from the first, the constant.

    With P terms Ψ, the corrected error is mean((e/(1 − h))²)/var(z)·n/(n − P)·(1 + tr(ΨᵀΨ)⁻¹). The
    score adds to its logarithm 2·ln(M/j)/(n − j) for the j-th term, which is what picking the best
    of M candidates gains on pure noise. Returns the best score, its error, rows and coefficients.
    """
    count, n = matrix.shape
    most = min(count, n - 1, _MOST_TERMS)
    q, r, inverse = np.zeros((most, n)), np.zeros((most, most)), np.zeros((most, most))
    lengths = np.einsum("ij,ij->i", matrix, matrix)
    free, residual, room = lengths.copy(), z.copy(), np.ones(n)
    chosen: list[int] = []
    pick, trace, luck, variance, best = 0, 0.0, 0.0, z.var(ddof=1), (np.inf, np.inf, 1)
    for j in range(most):
        rest = matrix[pick]
        for _ in range(2):  # the second pass restores orthogonality lost to rounding
            along = q[:j] @ rest
            rest = rest - along @ q[:j]
            r[:j, j] += along
        r[j, j] = math.sqrt(rest @ rest)
        q[j] = rest / r[j, j]
        inverse[:j, j], inverse[j, j] = -inverse[:j, :j] @ r[:j, j] / r[j, j], 1 / r[j, j]
        chosen.append(pick)
        room -= q[j] ** 2
        if room.min() < 1e-9:
            break
        residual -= (q[j] @ residual) * q[j]
        trace += float(inverse[:, j] @ inverse[:, j])
        luck += 2 * math.log(count / j) / (n - j) if j else 0.0
        missed = residual / room
        error = missed @ missed / variance / (n - j - 1) * (1 + trace)
        score = math.log(max(error, 1e-26)) + luck
        # With few runs to spare, some choice of terms always fits: only an exact fit counts there.
        spare = j < 2 * n // 3
        if score < best[0] and (spare or (error < 1e-24 and j < n - 2)):
            best = score, error, j + 1
        free -= (matrix @ q[j]) ** 2
        usable = free > 1e-8 * lengths + 1e-12
        if error < 1e-26 or j > best[2] + 15 or not usable.any():
            break
        match = matrix @ residual
        gain = np.where(usable, match**2 / np.maximum(free, 1e-300), -1.0)
        pick = int(np.argmax(gain >= gain.max() * (1 - 1e-6)))  # the simplest of aliased terms
    score, error, size = best
    return score, error, chosen[:size], solve_triangular(r[:size, :size], q[:size] @ z)
