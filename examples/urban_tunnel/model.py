"""A tunnel below a seven-storey frame: half of a plane-strain section, dug in stages.

x runs from the tunnel's axis and y up from the ground surface. The solver works in m and kPa.
The inputs give densities in kg/m³, moduli in MPa, cohesions in kPa and angles in degrees.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

import surefem as sf
from surefem.fe_adapters import fem

# Published
WIDTH = 60.0
DEPTHS = (0.0, 15.0, 30.0, 45.0, 60.0)  # the boundaries of the layers
RADIUS, COVER, SHOTCRETE = 5.0, 32.5, 0.2
STOREYS, STOREY, FOUNDATION = 7, 2.7, 3.7  # the lowest slab lies on top of the footings
SLAB, SLAB_LOAD = 0.1, 1.0  # m, and kPa
UPRIGHTS = {  # across the tunnel, along it, and the height of its top
    "base": (1.8, 1.8, 1.5),
    "shaft": (0.6, 0.6 * np.pi / 4, 2.5),  # round, so this gives its area
    "cap": (1.2, 1.2, FOUNDATION),
    "low_column": (1.2, 0.4, FOUNDATION + STOREY),
    "column": (0.3, 0.12, FOUNDATION + STOREYS * STOREY),
}
BEAMS = {"low_beam": (0.4, 0.8), "beam": (0.12, 0.45)}  # width and depth
SLABS = {FOUNDATION + i * STOREY: "beam" if i > 1 else "low_beam" for i in range(STOREYS + 1)}
POINTS = {  # where the thesis gives displacements
    "B1": (0, -7.5),
    "B2": (30, -7.5),
    "B3": (60, -7.5),
    "B4": (0, -22.5),
    "B5": (30, -22.5),
    "B6": (60, -22.5),
    "B7": (30, -37.5),
    "B8": (60, -37.5),
    "B9": (0, -52.5),
    "B10": (30, -52.5),
    "B11": (60, -52.5),
}

# Our choices. The building's plan is that of the 3-D example.
RELEASE = 0.3  # the share of the ground's stress that is gone before the shotcrete acts
COLUMNS = (3.0, 9.0, 15.0, 21.0)  # footings A and D are under the first two
FRAME_SPACING = 6.0

GRAVITY = 9.81e-3  # kN/kg
CENTRE = np.array([0, -COVER - RADIUS])
BOX = 7.5  # rings of elements fill x < BOX in the third layer
LAYERS = (1, 2, 3, 4)
SOIL, CONCRETE = ("density", "E", "nu", "phi", "psi", "c", "K0"), ("density", "E", "nu")


@dataclass(frozen=True)
class Site:
    """The mesh, and its elements by part."""

    mesh: fem.Mesh
    layers: list
    opening: np.ndarray
    lining: np.ndarray
    members: dict


class UrbanTunnel(sf.Model):
    """Displacements in m, from the building and the tunnel together.

    ``B1`` to ``B11`` are magnitudes. ``uz_A`` and ``uz_D`` are vertical, and ``distortion`` is the
    size of their difference over the span.

    ``refine`` divides each side of every element. ``elastic`` keeps the ground from yielding.
    """

    vectorised = False
    input_names = (
        *(f"{name}_{layer}" for layer in LAYERS for name in SOIL),
        *(f"{name}_{part}" for part in ("building", "shotcrete") for name in CONCRETE),
    )
    output_names = (*POINTS, "uz_A", "uz_D", "distortion")

    def __init__(self, *, release=RELEASE, refine=1, elastic=False):
        self.release, self.refine, self.elastic = release, refine, elastic

    def run(self, point, folder=None):
        site, states = self.solve(point)
        moved = states["shotcrete"].displacement - states["geostatic"].displacement
        found = {name: np.hypot(*moved[node_at(site.mesh, *at)]) for name, at in POINTS.items()}
        found["uz_A"], found["uz_D"] = (moved[node_at(site.mesh, x, 0), 1] for x in COLUMNS[:2])
        found["distortion"] = abs(found["uz_A"] - found["uz_D"]) / (COLUMNS[1] - COLUMNS[0])
        return found

    def solve(self, p):
        """The site, and its state after each stage by name."""
        site = make_site(self.refine)
        mesh = site.mesh

        def zone(elements, part):
            """The elements, their material and their weight per volume."""
            elastic = {"E": 1000 * p[f"E_{part}"], "nu": p[f"nu_{part}"]}
            if part in LAYERS and not self.elastic:
                strength = {name: p[f"{name}_{part}"] for name in ("c", "phi", "psi")}
                material = fem.MohrCoulomb(**elastic, **strength, tensile_strength=0)
            else:
                material = fem.Elastic(**elastic)
            return elements, material, -GRAVITY * p[f"density_{part}"]

        def member(kind):
            E, weight = spread(kind, p)
            return site.members[kind], fem.Elastic(E=E, nu=p["nu_building"]), -weight

        weights = np.zeros(len(mesh.cells))

        def place(*zones):
            """The materials of these zones, and all loads once they are in place."""
            for elements, _, weight in zones:
                weights[elements] = weight
            loads = [fem.BodyForce(y=w, elements=weights == w) for w in np.unique(weights)]
            return [(elements, material) for elements, material, _ in zones], loads

        ground, loads = place(*map(zone, site.layers, LAYERS))
        analysis = fem.Analysis(
            mesh,
            ground,
            supports=[
                fem.Support(mesh.nodes(lambda x, y: np.isclose(x, 0) | np.isclose(x, WIDTH)), x=0),
                fem.Support(mesh.nodes(lambda x, y: np.isclose(y, -DEPTHS[-1])), x=0, y=0),
            ],
            loads=loads,
            initial_stress=lambda x, y: stress_at_rest(p, -y),
            tolerance=1e-4,
        )
        frame, with_frame = place(*map(member, site.members))
        ring, with_ring = place(zone(site.lining, "shotcrete"))
        stages = [
            fem.Stage(name="geostatic"),
            fem.Stage(name="building", activate=frame, loads=with_frame),
            fem.Stage(name="excavation", remove=site.opening, release=self.release),
            fem.Stage(name="shotcrete", activate=ring, release=1, loads=with_ring),
        ]
        return site, {stage.name: analysis.advance(stage) for stage in stages}


def spread(kind, p):
    """The modulus and the weight per volume of a member that is spread between two frames."""
    concrete = GRAVITY * p["density_building"]
    if kind in UPRIGHTS:
        share = UPRIGHTS[kind][1] / FRAME_SPACING
        weight = share * concrete
    else:  # a beam also carries the slab, its load, and a like beam along the tunnel
        width, depth = BEAMS[kind]
        share = width / FRAME_SPACING
        weight = 2 * share * concrete + (SLAB * concrete + SLAB_LOAD) / depth
    return 1000 * share * p["E_building"], weight


def stress_at_rest(p, depth):
    """(xx, yy, zz, xy), tension positive: the overburden, and K0 of the layer times it."""
    weights = [GRAVITY * p[f"density_{layer}"] for layer in LAYERS]
    vertical = -np.interp(depth, DEPTHS, np.append(0, np.cumsum(weights * np.diff(DEPTHS))))
    K0 = np.array([p[f"K0_{layer}"] for layer in LAYERS])[np.digitize(depth, DEPTHS[1:-1])]
    return K0 * vertical, vertical, K0 * vertical, 0


def node_at(mesh, x, y):
    return int(np.hypot(*(mesh.points - (x, y)).T).argmin())


def make_site(refine=1):
    mesh = make_mesh(refine)
    x, y = mesh.centres.T
    r = np.hypot(*(mesh.centres - CENTRE).T)
    return Site(
        mesh,
        layers=[(top < -y) & (-y < bottom) for top, bottom in pairwise(DEPTHS)],
        opening=r < RADIUS,
        lining=(r > RADIUS - SHOTCRETE) & (r < RADIUS),
        members=members_at(x, y),
    )


def members_at(x, y):
    """For each kind of member, which of the points lie in it."""
    to_column = np.abs(np.subtract.outer(x, COLUMNS)).min(axis=1)
    members, bottom = {}, 0
    for kind, (across, _, top) in UPRIGHTS.items():
        members[kind] = (to_column < across / 2) & (bottom < y) & (y < top)
        bottom = top
    between_columns = ~np.any(list(members.values()), axis=0) & (x < COLUMNS[-1])
    for top, kind in SLABS.items():
        in_beam = between_columns & (top - BEAMS[kind][1] < y) & (y < top)
        members[kind] = members.get(kind, False) | in_beam
    return members


def make_mesh(refine):
    """A grid for the ground and the frame, with rings round the tunnel."""

    def divided(lines):
        lines = np.unique(np.round(lines, 9))
        steps = np.arange((len(lines) - 1) * refine + 1) / refine
        return np.interp(steps, np.arange(len(lines)), lines)

    halves = [side * across / 2 for across, _, _ in UPRIGHTS.values() for side in (-1, 1)]
    faces = np.add.outer(COLUMNS, halves).ravel()
    xs = divided([*faces, 0, 1.2, 5.7, BOX, 12, 18, 23, 26, 30, 37, 47, WIDTH])
    depths = [*DEPTHS, 0.4, 1.3, 3, 5, 7.5, 11, 18.5, 22.5, 27, 48, 52.5]
    beside = np.linspace(DEPTHS[2], DEPTHS[3], 9)[1:-1]
    heights = [top for _, _, top in UPRIGHTS.values()]
    for top, kind in SLABS.items():
        underside = top - BEAMS[kind][1]
        heights += [top, underside, *([underside - 1.1] if top > FOUNDATION else [])]
    ys = divided([*-np.append(depths, beside), *heights])

    grid = _quads(np.stack(np.meshgrid(xs, ys), axis=-1))
    x, y = grid.mean(axis=1).T
    box = (x < BOX) & (abs(y - CENTRE[1]) < BOX)
    solid = (y < 0) | np.any(list(members_at(x, y).values()), axis=0)

    across, up = xs[xs < BOX], ys[abs(ys - CENTRE[1]) <= BOX] - CENTRE[1]
    rim = np.array(
        [*((x, -BOX) for x in across), *((BOX, y) for y in up), *((x, BOX) for x in across[::-1])]
    )
    outward = rim / np.hypot(*rim.T)[:, None]
    core = 0.35  # a small copy of the box fills the middle of the opening
    rings = [
        core * rim,
        *(r * outward for r in divided([RADIUS - SHOTCRETE, RADIUS])),
        *((1 - t) * RADIUS * outward + t * rim for t in divided([0, 0.15, 0.37, 0.65, 1])[1:]),
    ]
    corners = np.concatenate(
        [
            grid[solid & ~box],
            CENTRE + core * (grid[box] - CENTRE),
            CENTRE + _quads(np.stack(rings, axis=1)),
        ]
    )
    points, cells = np.unique(corners.reshape(-1, 2).round(9) + 0.0, axis=0, return_inverse=True)
    return fem.Mesh(points, cells.reshape(-1, 4), midpoint=_midpoint)


def _quads(lattice):
    """The corners of the cells of a lattice of points, anticlockwise."""
    corners = lattice[:-1, :-1], lattice[:-1, 1:], lattice[1:, 1:], lattice[1:, :-1]
    return np.stack(corners, axis=2).reshape(-1, 4, 2)


def _midpoint(a, b):
    """Sides along the shotcrete are arcs."""
    middle = (a + b) / 2 - CENTRE
    ra, rb = np.hypot(*(a - CENTRE).T), np.hypot(*(b - CENTRE).T)
    arc = np.isclose(ra, rb) & (abs(ra - RADIUS + SHOTCRETE / 2) < 0.51 * SHOTCRETE)
    middle[arc] *= (ra[arc] / np.hypot(*middle[arc].T))[:, None]
    return CENTRE + middle


urban_tunnel = UrbanTunnel()
