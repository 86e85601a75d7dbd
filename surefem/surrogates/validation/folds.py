"""Splits for cross-validation that keep the repeats of a point together."""

import numpy as np

Split = tuple[np.ndarray, np.ndarray]
"""The rows to fit, and the rows to predict."""


def splits(groups: np.ndarray, count: int, seed: int) -> list[Split]:
    """``count`` folds of the distinct points, at most one for each."""
    distinct = int(groups.max()) + 1
    count = min(count, distinct)
    fold = (np.random.default_rng(seed).permutation(distinct) % count)[groups]
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]


def held_out(groups: np.ndarray, share: float, seed: int) -> Split:
    distinct = int(groups.max()) + 1
    count = min(max(1, round(share * distinct)), distinct - 1)
    held = (np.random.default_rng(seed).permutation(distinct) < count)[groups]
    return np.flatnonzero(~held), np.flatnonzero(held)
