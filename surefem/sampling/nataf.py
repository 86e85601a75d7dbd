"""The Nataf model: the correlation r in normal space that gives a Pearson correlation ρ.

With each standardised variable expanded in orthonormal Hermite polynomials of its own u, Mehler's
formula gives ρ(r) = Σ a_k b_k r^k, which rises with r. The coefficients are integrated over
|u| ≤ 37, so heavy tails are not cut short as they are by a Gauss-Hermite rule of usual size.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from surefem.errors import SurefemError, check_number, listing, suggest
from surefem.sampling.distributions.distribution import GRID, WEIGHTS, Array, Distribution

_TERMS = 300
_TOLERANCE = 1e-4
_LEAST_EIGENVALUE = 1e-12

Pairs = dict[tuple[str, str], float]


def read_pairs(correlation: object, random: Sequence[str], names: Sequence[str]) -> Pairs:
    """The correlations that are not zero, from a dict of name pairs or a labelled DataFrame."""
    if correlation is None:
        return {}
    if isinstance(correlation, pd.DataFrame):
        rows, columns = correlation.index, correlation.columns
        if set(rows) != set(columns) or not (rows.is_unique and columns.is_unique):
            raise SurefemError("Label a correlation matrix's rows and columns with the same names.")
        items = list(
            zip(((a, b) for a in rows for b in columns), correlation.to_numpy().flat, strict=True)
        )
    elif isinstance(correlation, Mapping):
        items = list(correlation.items())
    else:
        raise SurefemError(
            'Give correlation by name: as {("c", "phi"): -0.5} or as a labelled DataFrame.'
        )
    order = {name: i for i, name in enumerate(random)}
    pairs: Pairs = {}
    for key, value in items:
        if not isinstance(key, tuple) or len(key) != 2:
            raise SurefemError(f'A correlation needs two names, like ("c", "phi"), not {key!r}.')
        for name in key:
            if name not in names:
                raise SurefemError(
                    f"Unknown input '{name}' in correlation. {suggest(name, random)}"
                )
        subject = f"The correlation of '{key[0]}' and '{key[1]}'"
        rho = check_number(subject, value)
        if key[0] == key[1]:
            if abs(rho - 1) > 1e-9:
                raise SurefemError(f"{subject} is 1 by definition, not {rho:g}.")
            continue
        if constants := [name for name in key if name not in order]:
            if rho == 0:
                continue
            raise SurefemError(f"{subject} means nothing: '{constants[0]}' is a constant.")
        if abs(rho) >= 1:
            raise SurefemError(
                f"{subject} must lie strictly between -1 and 1, not at {rho:g}. For full "
                "dependence, keep one as an input and compute the other from it."
            )
        pair = (key[0], key[1]) if order[key[0]] < order[key[1]] else (key[1], key[0])
        if abs(pairs.setdefault(pair, rho) - rho) > 1e-9:
            raise SurefemError(f"{subject} is given twice, as {pairs[pair]:g} and as {rho:g}.")
    return {pair: rho for pair, rho in pairs.items() if rho}


def matrices(
    pairs: Pairs, variables: Mapping[str, Distribution], ranks: Pairs
) -> tuple[Array, Array]:
    """The correlation matrices of the physical variables and of their normal images.

    ``pairs`` are Pearson's coefficients. ``ranks`` are Spearman's, for which r = 2 sin(π ρ / 6).
    """
    for a, b in (*pairs, *ranks):
        if (a, b) in pairs and (a, b) in ranks:
            raise SurefemError(
                f"'{a}' and '{b}' have a correlation and a rank correlation. Keep one."
            )
        for name in (a, b):
            if variables[name]._steps:
                raise SurefemError(
                    f"'{name}' has discrete values, and cannot be correlated. Let a formula make "
                    "the other input depend on it."
                )
    names = list(variables)
    order = {name: i for i, name in enumerate(names)}
    physical, normal = np.eye(len(names)), np.eye(len(names))
    for (a, b), rho in pairs.items():
        i, j = order[a], order[b]
        physical[i, j] = physical[j, i] = rho
        normal[i, j] = normal[j, i] = _solve(rho, variables[a], variables[b], f"'{a}' and '{b}'")
    for (a, b), rho in ranks.items():
        i, j = order[a], order[b]
        normal[i, j] = normal[j, i] = 2 * math.sin(math.pi * rho / 6)
        physical[i, j] = physical[j, i] = _pearson(normal[i, j], variables[a], variables[b])
    if culprits := _contradiction(normal if ranks else physical):
        raise SurefemError(
            f"The correlations between {listing(names[i] for i in culprits)} contradict each "
            "other: their matrix is not positive definite. Weaken them or check their signs; a "
            "pair that is left out counts as 0."
        )
    if culprits := _contradiction(normal):
        raise SurefemError(
            f"The correlations between {listing(names[i] for i in culprits)} are too strong for "
            "their distributions: in normal space the matrix is not positive definite. Weaken them."
        )
    return physical, normal


def _pearson(r: float, first: Distribution, second: Distribution) -> float:
    """ρ for the correlation r in normal space; NaN where a variance is infinite."""
    if not math.isfinite(first.sd * second.sd):
        return math.nan
    products = _expand(first)[1] * _expand(second)[1]
    return float(np.sum(products[1:] * r ** np.arange(1, _TERMS)))


def own_correlation(variable: Distribution, r: Array) -> Array:
    """ρ between two copies of a variable whose normal images have the correlation r ≥ 0."""
    squares = _expand(variable)[1] ** 2
    if not abs(1 - squares.sum()) < 0.01:
        raise SurefemError(
            f"{variable!r} has no finite variance, or too far a tail, to be given a correlation. "
            "Truncate it."
        )
    squares[0] = 0
    return np.polynomial.polynomial.polyval(r, squares / squares.sum())


def _contradiction(matrix: Array) -> list[int]:
    """A minimal set of variables whose matrix is not positive definite; empty if there is none."""

    def broken(rows: list[int]) -> bool:
        return (
            len(rows) > 1 and np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0] < _LEAST_EIGENVALUE
        )

    rows = np.flatnonzero(np.count_nonzero(matrix, axis=0) > 1).tolist()
    if not broken(rows):
        return []
    step = len(rows)
    while step > 1:  # Drop ever smaller blocks, which keeps a large matrix quick.
        step, start = (step + 1) // 2, 0
        while start < len(rows):
            rest = rows[:start] + rows[start + step :]
            rows, start = (rest, start) if broken(rest) else (rows, start + step)
    return rows


@lru_cache(maxsize=1)
def _hermite_functions() -> Array:
    """He_k(u) √(w / k!) on the grid: orthonormal rows."""
    rows = np.zeros((_TERMS, len(GRID)))
    rows[0] = np.sqrt(WEIGHTS)
    rows[1] = GRID * rows[0]
    for k in range(1, _TERMS - 1):
        rows[k + 1] = (GRID * rows[k] - math.sqrt(k) * rows[k - 1]) / math.sqrt(k + 1)
    return rows


@lru_cache(maxsize=256)
def _expand(variable: Distribution) -> tuple[Array, Array]:
    """The standardised variable times √w on the grid, and its Hermite coefficients."""
    with np.errstate(all="ignore"):
        values = (variable.from_standard(GRID) - variable.mean) / variable.sd * np.sqrt(WEIGHTS)
        return values, np.einsum("kn,n->k", _hermite_functions(), values)


@lru_cache(maxsize=4096)
def _solve(rho: float, first: Distribution, second: Distribution, names: str) -> float:
    """The correlation r in normal space that gives ρ. ``names`` is for messages."""
    if all(each.kind == "normal" and each._cut is None for each in (first, second)):
        return rho
    from scipy.optimize import brentq

    (f, a), (g, b) = _expand(first), _expand(second)
    trouble = SurefemError(
        f"The correlation of {names} cannot be computed reliably: a variance is infinite, or lies "
        "in too far a tail or too sharp a step. Give a rank_correlation instead, or truncate the "
        "variable."
    )
    # By Cauchy-Schwarz, the variance that the grid or the series misses bounds the error in ρ.
    missed = [abs(1 - float(np.sum(each**2))) for each in (f, g, a, b)]
    if not math.sqrt(missed[0] * missed[1]) < _TOLERANCE or max(missed[:2]) > 0.99:
        raise trouble
    least, most = float(np.sum(f * g[::-1])), float(np.sum(f * g))
    if not least < rho < most:
        raise SurefemError(
            f"{names} cannot have a correlation of {rho:g}: their distributions allow only "
            f"{least:.4g} to {most:.4g}."
        )
    products, powers = (a * b)[1:], np.arange(1, _TERMS)

    def miss(r: float) -> float:
        return float(np.sum(products * r**powers)) - rho

    if not miss(-1) < 0 < miss(1):
        raise trouble
    r = brentq(miss, -1, 1, xtol=1e-15)
    if abs(r) ** _TERMS * math.sqrt(missed[2] * missed[3]) > _TOLERANCE:
        raise trouble
    return r
