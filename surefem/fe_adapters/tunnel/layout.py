"""The grid of a tunnel and its order of construction.

x is the radius. y runs along the axis, from a plane of symmetry, in the direction of advance.
"""

import math
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem import Mesh, grid
from surefem.fe_adapters.fem.mesh import Indices

OUTER = 20.0
"""The outer radius, in tunnel radii."""
NEAR_WHOLE = 0.01
"""A span this near, in rounds, to a whole number of rounds is too near for a row of elements."""


@dataclass(frozen=True)
class Layout:
    """A grid of rows (along the axis) and columns (outwards)."""

    mesh: Mesh
    r: Array
    z: Array
    core: int
    """Columns inside the lining."""
    wall: int
    """Columns inside the excavated radius."""
    round_rows: int
    span_rows: int
    regular_rows: int
    """Rows that repeat from round to round."""
    faces: range
    """The rows dug when each stage ends."""
    window: range
    """The rows over which the outputs are averaged."""

    def block(self, rows: range, columns: range) -> Indices:
        """The elements in some rows and columns, row by row."""
        return np.add.outer(np.array(rows, dtype=int) * (len(self.r) - 1), columns).ravel()

    @property
    def nodes(self) -> Indices:
        """Node numbers by (row, column). Grid line i is row or column 2 i."""
        return np.arange(len(self.mesh.points)).reshape(2 * len(self.z) - 1, -1)

    def near_sizes(self) -> Array:
        """Each element's size in r and z, or 0 if it is over a radius from the wall and face."""
        sizes = np.ptp(self.mesh.points[self.mesh.cells], axis=1)
        radius = self.r[self.wall]
        r, z = self.mesh.centres.T
        near = (r < 2 * radius) & (z < self.z[self.faces[-1]] + radius)
        return sizes * near[:, None]

    def one_round_back(self) -> Indices:
        """For each node, the matching node one round behind (itself in the first round), or −1."""
        source = np.full(self.nodes.shape, -1)
        shift, end = 2 * self.round_rows, 2 * self.regular_rows + 1
        source[:shift] = self.nodes[:shift]
        source[shift:end] = self.nodes[: end - shift]
        return source.ravel()


def lay_out(
    radius: float, thickness: float, round_length: float, span: float, density: float
) -> Layout:
    """The grid, with lines at every position of the face and at every end of a lining ring."""

    def count(at_unit_density: float) -> int:
        return max(1, math.floor(density * at_unit_density + 0.5))

    def rounds(length: float) -> int:
        return max(1, math.floor(length / round_length + 0.51))

    rim = thickness or radius / 10
    core = (radius - rim) * (1 - _graded(max(2, count(3)), 5)[::-1])
    lining = np.linspace(radius - rim, radius, count(max(1, 5 * rim / radius)) + 1)
    ground = radius * OUTER ** _graded(count(10), 9)
    r = np.concatenate([core[:-1], lining[:-1], ground])

    # If the span is not a whole number of rounds, each ring ends between two former faces.
    whole = math.floor(span / round_length + 1e-9)
    bit = span / round_length - whole
    per_round = max(2, 6 * round_length / radius)
    if bit > 1e-6:
        ahead = np.linspace(1 - bit, 1, count(per_round * bit), endpoint=False)
        behind = np.linspace(0, 1 - bit, count(per_round * (1 - bit)), endpoint=False)
    else:
        ahead, behind = np.empty(0), np.linspace(0, 1, count(per_round), endpoint=False)
    pattern = np.append(behind, ahead)
    rows = len(pattern)

    near, width = rounds(max(6 * radius, span + 4 * radius)), rounds(2 * radius)
    lead_in, first = rounds(14 / 3 * radius), rounds(radius)
    dug = lead_in + width + near
    regular = dug + first
    lines = np.add.outer(np.arange(regular), pattern).ravel() * round_length
    z = np.append(lines, regular * round_length + 12 * radius * _graded(count(6), 60))
    return Layout(
        mesh=grid(r, z, axisymmetric=True),
        r=r,
        z=z,
        core=len(core) - 1,
        wall=len(core) + len(lining) - 2,
        round_rows=rows,
        span_rows=whole * rows + len(ahead),
        regular_rows=regular * rows,
        faces=range(first * rows, dug * rows + 1, rows),
        window=range(lead_in * rows, (lead_in + width) * rows),
    )


def _graded(count: int, growth: float) -> Array:
    """Lines from 0 to 1 whose spacing grows by the factor ``growth`` from one end to the other."""
    return (growth ** np.linspace(0, 1, count + 1) - 1) / (growth - 1)
