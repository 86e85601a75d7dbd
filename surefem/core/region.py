"""The region on which a surrogate was trained."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from surefem.core.columns import Array, Columns, count_rows
from surefem.errors import listing

_MARGIN = 0.02
"""A point this share of the range past the last run still counts as inside."""


class Region:
    """Where a box round the runs and an ellipsoid through the farthest run overlap.

    The box alone would accept its corners, which a central composite design is far from. An input
    that was the same in every run has a range of no width.
    """

    def __init__(self, runs: Columns, failed: Columns | None = None, stalled: int = 0) -> None:
        """``failed`` are the inputs of the runs without a result, of which some ``stalled``."""
        self._runs, self._failed = runs, failed or {}
        self.run_count = count_rows(runs)
        self.failed_count = count_rows(failed) if failed else 0
        self.stalled_count = stalled
        self.ranges = {name: (float(x.min()), float(x.max())) for name, x in runs.items()}
        self._varied = [name for name, (low, high) in self.ranges.items() if high > low]
        points = np.unique(self._scaled(runs), axis=0)
        self._centre = points.mean(axis=0)
        _, spread, axes = np.linalg.svd(points - self._centre, full_matrices=False)
        self._whitening = axes.T / np.maximum(spread, 1e-3 * spread.max(initial=0))
        self._radius = float(self._distance(points).max())

    def outside(self, columns: Columns) -> NDArray[np.bool_]:
        """Which rows lie outside. Inputs that ``columns`` lacks are not judged."""
        outside = np.zeros(count_rows(columns), dtype=bool)
        for name in self.ranges.keys() & columns.keys():
            outside |= self._beyond(name, columns[name])
        if all(name in columns for name in self._varied):
            outside |= self._distance(self._scaled(columns)) > (1 + 2 * _MARGIN) * self._radius
        return outside

    def nearest_failed(self, columns: Columns) -> NDArray[np.bool_]:
        """Which rows are nearer to a failed run than to any other, in shares of each range."""
        from scipy.spatial.distance import cdist

        names = [name for name in self._varied if name in columns]
        points, done, failed = (self._scaled(c, names) for c in (columns, self._runs, self._failed))
        blocks = np.array_split(points, 1 + len(points) * len(done) // 2**22)
        return np.concatenate([cdist(b, failed).min(1) < cdist(b, done).min(1) for b in blocks])

    def explain(self, point: Mapping[str, float]) -> str:
        """Why a point is outside, in words."""
        beyond = [
            f"{name} = {point[name]:.4g}, where the runs "
            + (f"span {low:.4g} to {high:.4g}" if high > low else f"all have {low:.4g}")
            for name, (low, high) in self.ranges.items()
            if name in point and self._beyond(name, np.array(point[name]))
        ]
        return listing(beyond, 4) or "each input is within its range, but no run combines them so"

    def _beyond(self, name: str, values: Array) -> NDArray[np.bool_]:
        low, high = self.ranges[name]
        margin = _MARGIN * (high - low) + 1e-12 * abs(high)
        return (values < low - margin) | (values > high + margin)

    def _scaled(self, columns: Columns, names: list[str] | None = None) -> Array:
        names = self._varied if names is None else names
        scaled = np.empty((count_rows(columns), len(names)))
        for j, name in enumerate(names):
            low, high = self.ranges[name]
            scaled[:, j] = (columns[name] - low) / (high - low)
        return scaled

    def _distance(self, scaled: Array) -> Array:
        return np.linalg.norm((scaled - self._centre) @ self._whitening, axis=1)
