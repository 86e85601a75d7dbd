"""The nine-node reference square and its 3 × 3 Gauss rule, as products of 1-D tables.

Nodes: four corners anticlockwise, the middles of sides 0-1, 1-2, 2-3 and 3-0, then the centre.
Gauss point ``3 j + i`` is the i-th along ξ and the j-th along η.
"""

import numpy as np

from surefem.core.columns import Array


def line_functions(s: Array) -> tuple[Array, Array]:
    """The three shape functions of a side and their slopes, by (place from −1 to 1, node)."""
    values = np.stack([s * (s - 1) / 2, 1 - s**2, s * (s + 1) / 2], 1)
    return values, np.stack([s - 0.5, -2 * s, s + 0.5], 1)


def shape_functions(local: Array) -> tuple[Array, Array]:
    """At rows of (ξ, η): the values by (row, node), and the slopes by (row, direction, node)."""
    (x, dx), (y, dy) = line_functions(local[:, 0]), line_functions(local[:, 1])
    i, j = LATTICE % 3, LATTICE // 3
    return x[:, i] * y[:, j], np.stack([dx[:, i] * y[:, j], x[:, i] * dy[:, j]], axis=1)


_GAUSS = np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])
LINE_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 9
LINE_VALUES, LINE_SLOPES = line_functions(_GAUSS)
GAUSS_PLACES = np.column_stack([np.tile(_GAUSS, 3), _GAUSS.repeat(3)])
"""(ξ, η) of each Gauss point."""

LATTICE = np.array([0, 2, 8, 6, 1, 5, 7, 3, 4])
"""The place ``3 j + i`` of each node."""
SIDES = np.array([[0, 4, 1], [1, 5, 2], [2, 6, 3], [3, 7, 0]])
"""Start, middle and end node of each side."""

WEIGHTS = np.kron(LINE_WEIGHTS, LINE_WEIGHTS)
VALUES = np.kron(LINE_VALUES, LINE_VALUES)[:, LATTICE]
"""Shape functions, by (point, node)."""
SAMPLER = np.ascontiguousarray(
    np.vstack(
        [
            np.kron(LINE_VALUES, LINE_SLOPES)[:, LATTICE],
            np.kron(LINE_SLOPES, LINE_VALUES)[:, LATTICE],
            VALUES,
        ]
    )
)
"""Takes nine nodal values to ∂/∂ξ, ∂/∂η and the value at the nine points."""

_CORNER = np.array([0, 1, 3, 2])
_ENDS = np.array([[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]])
FROM_CORNERS = np.kron(_ENDS, _ENDS)[LATTICE][:, _CORNER]
"""Takes the four corner values of a bilinear field to its nine nodal values."""

_NODE_SLOPES = np.array([[-1.5, 2.0, -0.5], [-0.5, 0.0, 0.5], [0.5, -2.0, 1.5]])
NODE_SAMPLER = np.vstack([np.kron(np.eye(3), _NODE_SLOPES), np.kron(_NODE_SLOPES, np.eye(3))])[
    :, LATTICE
]
"""Takes nine nodal values to ∂/∂ξ and ∂/∂η at the nine nodes."""
