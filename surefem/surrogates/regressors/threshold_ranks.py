"""The number of an input's thresholds that lie below each value, found without branching.

A grid of equal cells gives the thresholds in earlier cells, and a binary search does the rest.
That is exact, because the cell never falls as the value rises, however it is rounded.
"""

from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.support.jit import kernel


def rank_tables(thresholds: list[Array]) -> tuple[np.ndarray, ...]:
    """The tables for ``find_ranks``, from each input's sorted, distinct thresholds."""
    grids, places, cuts, earlier = [], [], [], []
    cut_start = cell_start = 0
    for levels in thresholds:
        last = 2 * len(levels)
        low, high = np.clip(levels[[0, -1]], -1e300, 1e300) if last else (0.0, 0.0)
        grids.append((low, last / max(high - low, 1e-290), float(last)))
        cells = np.empty(len(levels), np.uint32)
        _find_cells(levels, *grids[-1], cells)
        counts = np.bincount(cells, minlength=last + 1)
        reach = 2 ** int(counts.max()).bit_length()
        places.append((cut_start, cell_start, reach // 2))
        cuts.append(np.r_[levels, np.full(reach, np.inf)])
        earlier.append((np.cumsum(counts) - counts).astype(np.uint32))
        cut_start, cell_start = cut_start + len(cuts[-1]), cell_start + len(counts)
    return np.array(grids), np.array(places), np.concatenate(cuts), np.concatenate(earlier)


@kernel()
def _find_cells(values: Array, low: float, density: float, last: float, cells: Any) -> None:
    for k in range(len(values)):
        place = (values[k] - low) * density
        place = place if place > 0 else 0.0  # NaN too
        cells[k] = np.int32(place if place < last else last)


@kernel()
def find_ranks(values: Array, i: int, tables: Any, below: Any) -> None:
    """Writes to ``below`` how many thresholds of input ``i`` are less than each value."""
    grids, places, cuts, earlier = tables
    _find_cells(values, grids[i, 0], grids[i, 1], grids[i, 2], below)
    before, step = earlier[places[i, 1] :], places[i, 2]
    for k in range(len(values)):
        below[k] = before[below[k]]
    while step:
        levels, stride = cuts[places[i, 0] + step - 1 :], np.uint32(step)
        for k in range(len(values)):
            below[k] += stride * np.uint32(values[k] > levels[below[k]])
        step //= 2
