"""The frame as beams, with the published members on a plan of our own, and its weight."""

from collections import defaultdict
from itertools import pairwise, product

from mesh import COLUMNS_X, COLUMNS_Y, FOOTING, ROUND

GRAVITY = 9.81
BASE, FOUNDATION, STOREY, STOREYS = 1.5, 3.7, 2.7, 7  # heights in m
SLAB, SLAB_LOAD = 0.1, 1.0  # m, and kPa
FOOTING_VOLUME = 1.8 * 1.8 * 1.5 + 3.1416 * 0.3**2 * 1.0 + 1.2**3
SECTIONS = {  # width and depth; a column's depth lies across the tunnel
    "leg": (1.2, 1.2),  # legs from the ground's nodes make a footing's base rigid
    "shaft": (0.53, 0.53),  # the area of a circle 0.6 m across
    "low_column": (0.4, 1.2),
    "column": (0.12, 0.3),
    "low_beam": (0.4, 0.8),
    "beam": (0.12, 0.45),
}


def add_building(mesh, density):
    """Adds the members to the mesh. Returns the downward force in kN on each joint."""
    unit_weight = density * GRAVITY
    surface = [place for place in mesh.nodes if place[2] == 0]
    levels = [FOUNDATION + STOREY * i for i in range(STOREYS + 1)]
    weights = defaultdict(float)

    def member(kind, start, end):
        mesh.add([start, end], "frame", kind)
        width, depth = SECTIONS[kind]
        length = sum(abs(a - b) for a, b in zip(start, end, strict=True))
        for place in (start, end):
            # The half beam over the tunnel bears on its column alone.
            joint = place if place[0] else end
            weights[mesh.node(joint)] += unit_weight * width * depth * length / 2

    for x, y in product(COLUMNS_X, COLUMNS_Y):
        for place in surface:
            if max(abs(place[0] - x) - FOOTING / 2, abs(place[1] - y) - ROUND / 2) < 1e-6:
                mesh.add([place, (x, y, BASE)], "frame", "leg")
        mesh.add([(x, y, BASE), (x, y, FOUNDATION)], "frame", "shaft")
        weights[mesh.node((x, y, BASE))] += unit_weight * FOOTING_VOLUME
        for storey, (low, high) in enumerate(pairwise(levels)):
            member("column" if storey else "low_column", (x, y, low), (x, y, high))
        area = tributary(x, COLUMNS_X, 0) * tributary(y, COLUMNS_Y, COLUMNS_Y[0])
        for z in levels:
            weights[mesh.node((x, y, z))] += area * (unit_weight * SLAB + SLAB_LOAD)

    for level, z in enumerate(levels):
        kind = "low_beam" if level < 2 else "beam"
        for y, (a, b) in product(COLUMNS_Y, pairwise([0, *COLUMNS_X])):
            member(kind, (a, y, z), (b, y, z))
        for x, (a, b) in product(COLUMNS_X, pairwise(COLUMNS_Y)):
            member(kind, (x, a, z), (x, b, z))
    return weights


def tributary(at, columns, start):
    """The width of slab that the column at ``at`` carries."""
    bounds = [start, *((a + b) / 2 for a, b in pairwise(columns)), columns[-1]]
    i = columns.index(at)
    return bounds[i + 1] - bounds[i]


def section_properties(kind):
    width, depth = SECTIONS[kind]
    thin, thick = sorted((width, depth))
    ratio = thin / thick
    return {
        "CROSS_AREA": width * depth,
        "I22": width * depth**3 / 12,
        "I33": depth * width**3 / 12,
        "TORSIONAL_INERTIA": thick * thin**3 * (1 / 3 - 0.21 * ratio * (1 - ratio**4 / 12)),
    }
