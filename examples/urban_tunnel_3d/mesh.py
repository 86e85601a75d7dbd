"""Half of the ground in hexahedra: one cross-section, repeated along the tunnel.

x runs from the tunnel's axis, y along it from the middle, and z up from the surface, all in m.
"""

import math
from collections import defaultdict
from itertools import pairwise, product

# Published
RADIUS, SHOTCRETE, AXIS, ROUND, LAYER = 5.0, 0.2, -37.5, 1.5, 15.0

# Our choices
COLUMNS_X, COLUMNS_Y = (3.0, 9.0, 15.0, 21.0), (-6.0, 0.0, 6.0)
FOOTING = 1.8**2 / ROUND  # its width: one round long, it has the published area
EDGES = [x + side * FOOTING / 2 for x in COLUMNS_X for side in (-1, 1)]
BOX = EDGES[2]  # in the third layer, rings of elements fill x < BOX
ELASTIC_ROUNDS = 3  # the last plug of ground would collapse into the tunnel


class Mesh:
    """Nodes by their place, and cells with the names of the parts that each belongs to."""

    def __init__(self):
        self.nodes = {}
        self.cells = []
        self.parts = defaultdict(list)

    def node(self, place):
        key = tuple(round(value, 6) + 0.0 for value in place)
        return self.nodes.setdefault(key, len(self.nodes) + 1)

    def add(self, places, *parts):
        self.cells.append([self.node(place) for place in places])
        for part in parts:
            self.parts[part].append(len(self.cells))


def divide(lines, count):
    """The lines, with each gap cut into ``count``."""
    inner = [a + (b - a) * i / count for a, b in pairwise(lines) for i in range(count)]
    return [*inner, lines[-1]]


def quads(grid):
    """The corners of each cell in rows of points."""
    for low, high in pairwise(grid):
        for i in range(len(low) - 1):
            yield [low[i], low[i + 1], high[i + 1], high[i]]


def centre(corners):
    return [sum(values) / len(corners) for values in zip(*corners, strict=True)]


def on_disc(u, v, radius):
    """Maps the half square 0 < u < 1, -1 < v < 1 to the tunnel's half disc."""
    return radius * u * math.sqrt(1 - v * v / 2), AXIS + radius * v * math.sqrt(1 - u * u / 2)


def section(refine):
    """Each quadrilateral in (x, z), anticlockwise, with its cut and whether it becomes lining."""
    xs = divide([0, *EDGES, 30, 42, 60], refine)
    zs = divide([-60, -52.5, -45, -41.25, AXIS, -33.75, -30, -22.5, -15, -7.5, -3, 0], refine)
    for corners in quads([[(x, z) for x in xs] for z in zs]):
        x, z = centre(corners)
        if x > BOX or abs(z - AXIS) > LAYER / 2:
            yield corners, None, False

    us, vs = divide([0, 1], 3 * refine), divide([-1, 1], 4 * refine)
    inner = RADIUS - SHOTCRETE
    for corners in quads([[(u, v) for u in us] for v in vs]):
        yield [on_disc(u, v, inner) for u, v in corners], cut_at(*centre(corners)), False

    # Rays from the tunnel's wall to the box, from the crown round to the invert
    across, down = range(len(us)), range(len(vs) - 1, -1, -1)
    rim = [(i, down[0]) for i in across] + [(across[-1], j) for j in down[1:-1]]
    rim += [(i, 0) for i in reversed(across)]
    shares = [(step / (2 * refine)) ** 1.5 for step in range(2 * refine + 1)]
    rays = []
    for i, j in rim:
        x, z = on_disc(us[i], vs[j], RADIUS)
        far_x, far_z = xs[i], AXIS + vs[j] * LAYER / 2
        ground = [(x + share * (far_x - x), z + share * (far_z - z)) for share in shares]
        rays.append([on_disc(us[i], vs[j], inner), *ground])
    for ends, pair in zip(pairwise(rim), pairwise(rays), strict=True):
        cut = cut_at(*centre([(us[i], vs[j]) for i, j in ends]))
        lining, *ground = (corners[::-1] for corners in quads(pair))
        yield lining, cut, True
        yield from ((corners, None, False) for corners in ground)


def cut_at(u, v):
    """The heading is an arch round the core, and both stand on the invert."""
    if v < -0.5:
        return "invert"
    return "core" if u < 2 / 3 and v < 0.5 else "heading"


def ground(rounds, refine, slices):
    """The layers, the cuts of each round, and the lining, which lies over the cuts' outer ring."""
    mesh = Mesh()
    half = rounds * ROUND / 2
    lengths = enumerate(pairwise(divide([-half, half], rounds * slices)))
    for (i, (near, far)), (corners, cut, is_lined) in product(lengths, section(refine)):
        number = i // slices + 1
        places = [(x, y, z) for y in (far, near) for x, z in corners]
        layer = f"layer_{math.ceil(-centre(corners)[1] / LAYER)}"
        if cut is None:
            mesh.add(places, "ground", layer)
            continue
        is_plug = number > rounds - ELASTIC_ROUNDS
        mesh.add(places, "ground", "plug" if is_plug else layer, f"{cut}_{number}")
        if is_lined:
            mesh.add(places, "shotcrete", f"lining_{cut}_{number}")
    return mesh
