"""Polynomial response surfaces of up to second order, by least squares in coded variables."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from surefem.core.columns import Array
from surefem.errors import SurefemError, listing
from surefem.support.jit import kernel
from surefem.surrogates.training import group_repeats

TERMS = ("linear", "interaction", "pure_quadratic", "quadratic")


@dataclass(frozen=True)
class Polynomial:
    """z = Σ b·c_i·c_j in coded variables c = (x − centre)/half, which span −1 to 1 over the runs.

    Each row of ``pairs`` is the (i, j) of one term; −1 stands for a factor of one.
    """

    centre: Array
    half: Array
    pairs: np.ndarray
    coefficients: Array

    def __post_init__(self) -> None:
        count = len(self.coefficients)
        shapes = self.half.shape == self.centre.shape and self.pairs.shape == (count, 2)
        if not shapes or self.pairs.min() < -1 or self.pairs.max() >= self.dimension:
            raise ValueError("the terms do not match the inputs")

    @property
    def dimension(self) -> int:
        return len(self.centre)

    def predict(self, x: Array) -> Array:
        """``x`` has one row per input."""
        return _evaluate(x, self.centre, self.half, self.pairs, self.coefficients)

    def physical(self) -> dict[tuple[int, int], float]:
        """The coefficients of the same polynomial in the inputs' own units."""
        scale, shift = np.r_[1 / self.half, 0.0], np.r_[-self.centre / self.half, 1.0]
        expanded = {(int(i), int(j)): 0.0 for i, j in self.pairs}
        for (i, j), b in zip(expanded.copy(), self.coefficients, strict=True):
            expanded[i, j] += b * scale[i] * scale[j]
            expanded[i, -1] += b * scale[i] * shift[j]
            expanded[j, -1] += b * shift[i] * scale[j]
            expanded[-1, -1] += b * shift[i] * shift[j]
        return expanded


@kernel(fastmath={"contract"})
def _evaluate(x: Array, centre: Array, half: Array, pairs: Any, coefficients: Array) -> Array:
    dimension, rows = x.shape
    z = np.zeros(rows)
    coded = np.ones((dimension + 1, 256))  # the last row stays 1
    for start in range(0, rows, 256):
        count = min(256, rows - start)
        for i in range(dimension):
            source, target, middle, scale = x[i, start:], coded[i], centre[i], 1 / half[i]
            for k in range(count):
                target[k] = (source[k] - middle) * scale
        part = z[start:]
        for term in range(len(coefficients)):
            left, right, b = coded[pairs[term, 0]], coded[pairs[term, 1]], coefficients[term]
            for k in range(count):
                part[k] += b * left[k] * right[k]
    return z


def term_pairs(terms: str, dimension: int) -> np.ndarray:
    pairs = [(-1, -1), *((i, -1) for i in range(dimension))]
    if terms in ("interaction", "quadratic"):
        pairs += itertools.combinations(range(dimension), 2)
    if terms in ("pure_quadratic", "quadratic"):
        pairs += [(i, i) for i in range(dimension)]
    return np.array(pairs)


def _count_terms(terms: str, dimension: int) -> int:
    """The length of ``term_pairs``, without listing millions of terms for many inputs."""
    products = math.comb(dimension, 2) if terms in ("interaction", "quadratic") else 0
    squares = dimension if terms in ("pure_quadratic", "quadratic") else 0
    return 1 + dimension + products + squares


def term_name(pair: Any, names: tuple[str, ...]) -> str:
    i, j = pair
    if j < 0:
        return "1" if i < 0 else names[i]
    return f"{names[i]}^2" if i == j else f"{names[i]}*{names[j]}"


class LeastSquares:
    """The factored design matrix of a set of runs, which fits any output on them."""

    def __init__(self, x: Array, names: tuple[str, ...], terms: str) -> None:
        self.names, self.terms = names, terms
        self.centre, self.half = (x.max(axis=0) + x.min(axis=0)) / 2, np.ptp(x, axis=0) / 2
        self.half = np.where(self.half > 0, self.half, 1.0)  # refused below, as a term without data
        self.groups = group_repeats(x)
        self.repeats = np.bincount(self.groups)[self.groups]
        distinct, count = self.groups.max() + 1, _count_terms(terms, len(names))
        if distinct < count:
            raise SurefemError(
                f"A {terms} surface in {len(names)} inputs has {count} coefficients, but there are "
                f"only {distinct} distinct points. Add runs, or use fewer terms."
            )
        self.pairs = term_pairs(terms, len(names))
        coded = np.column_stack([(x - self.centre) / self.half, np.ones(len(x))])
        matrix = coded[:, self.pairs[:, 0]] * coded[:, self.pairs[:, 1]]
        self._left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        if singular[-1] < 1e-8 * singular[0]:
            involved = np.abs(right[singular < 1e-8 * singular[0]]).max(axis=0) > 1e-3
            raise SurefemError(
                f"These runs cannot tell the terms of a {terms} surface apart: "
                f"{listing(term_name(pair, names) for pair in self.pairs[involved])}. Add distinct "
                "points (a square needs three levels), or use fewer terms."
            )
        self._right = right.T / singular
        self.leverage = np.sum(self._left**2, axis=1)

    def fit(self, z: Array) -> Polynomial:
        return Polynomial(self.centre, self.half, self.pairs, self._right @ (self._left.T @ z))

    def draws(self, z: Array, count: int, rng: np.random.Generator) -> Iterator[Polynomial]:
        """Surfaces from the coefficients' posterior, in opposite pairs. Repeats count once."""
        free = self.groups.max() + 1 - len(self.pairs)
        best, squares = self.fit(z), np.sum(self.residuals(z) ** 2 / self.repeats)
        for _ in range(count if free > 0 else 0):
            noise = rng.standard_normal(len(z))[self.groups] * np.sqrt(
                squares / rng.chisquare(free)
            )
            change = self.fit(noise).coefficients
            yield from (replace(best, coefficients=best.coefficients + s * change) for s in (1, -1))

    def residuals(self, z: Array) -> Array:
        return z - self._left @ (self._left.T @ z)

    def left_out(self, z: Array) -> Array:
        """The prediction at each run from the runs at other points; NaN if they cannot give one.

        All m repeats of a point leave together. With leverage h and their mean residual ē, that
        moves the fit there by m·h·ē/(1 − m·h).
        """
        residuals = self.residuals(z)
        mean = np.bincount(self.groups, residuals)[self.groups] / self.repeats
        weight = self.repeats * self.leverage
        return z - residuals - mean * weight / np.where(weight < 1 - 1e-8, 1 - weight, np.nan)

    def statistics(self, z: Array) -> dict[str, float]:
        """R², adjusted R² and predicted R² = 1 − PRESS/SST, in the transformed output.

        The predicted R² counts each distinct point once, so that repeats cannot flatter it.
        """
        rows, free = len(z), len(z) - len(self.pairs)
        total = np.sum((z - z.mean()) ** 2)
        unexplained = np.sum(self.residuals(z) ** 2) / total if total > 0 else 0.0
        spare = self.groups.max() + 1 > len(self.pairs)
        return {
            "r2": 1 - unexplained,
            "adjusted_r2": 1 - unexplained * (rows - 1) / free if spare else np.nan,
            "predicted_r2": weighted_r2(z, self.left_out(z), 1 / self.repeats),
        }

    def studentised(self, z: Array) -> Array:
        """Externally studentised residuals: each over its standard error from the other runs."""
        residuals, free = self.residuals(z), len(z) - len(self.pairs)
        if free < 2 or np.abs(residuals).max() <= 1e-12 * np.abs(z).max():
            return np.full(len(z), np.nan)
        room = np.where(self.leverage < 1 - 1e-8, 1 - self.leverage, np.nan)
        variance = np.maximum(residuals @ residuals - residuals**2 / room, 1e-300) / (free - 1)
        return residuals / np.sqrt(variance * room)

    def coefficient_table(self, z: Array) -> pd.DataFrame:
        polynomial, residuals, free = self.fit(z), self.residuals(z), len(z) - len(self.pairs)
        with np.errstate(all="ignore"):
            variance = residuals @ residuals / free if free else np.nan
            error = np.sqrt(variance * np.sum(self._right**2, axis=1))
            t = polynomial.coefficients / error
        return pd.DataFrame(
            {
                "coded": polynomial.coefficients,
                "standard_error": error,
                "t": t,
                "p": 2 * stdtr(free, -np.abs(t)),
                "physical": list(polynomial.physical().values()),
            },
            index=pd.Index([term_name(pair, self.names) for pair in self.pairs], name="term"),
        )


def weighted_r2(actual: Array, predicted: Array, weights: Array) -> float:
    """1 − SSE/SST over the rows that have a prediction; NaN if under half of them do."""
    known = ~np.isnan(predicted)
    if weights[known].sum() < weights.sum() / 2:
        return np.nan
    actual, predicted, weights = actual[known], predicted[known], weights[known]
    if np.ptp(actual) == 0:
        return 1.0 if np.allclose(predicted, actual, rtol=1e-9, atol=0) else np.nan
    total = weights @ (actual - np.average(actual, weights=weights)) ** 2
    return float(1 - weights @ (actual - predicted) ** 2 / total)
