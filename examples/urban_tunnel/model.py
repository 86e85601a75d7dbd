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
STOREYS, FOOTING_WIDTH = 7, 1.8

# Our choices
RELEASE = 0.3  # the share of the ground's stress that is gone before the shotcrete acts
COLUMNS = (3.0, 9.0, 15.0)  # the outputs are for the last two
FRAME_SPACING, STOREY_HEIGHT, FOOTING_DEPTH = 6.0, 3.0, 0.6
COLUMN_SIDE, BEAM_WIDTH, BEAM_DEPTH = 0.4, 0.3, 0.5
FLOOR = 0.2  # a floor, beams included, weighs as much as a slab of this thickness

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
    footings: np.ndarray
    columns: np.ndarray
    beams: np.ndarray


class UrbanTunnel(sf.Model):
    """The settlements that tunnelling adds (m, downwards), and their difference over the span.

    ``refine`` divides each side of every element. ``elastic`` keeps the ground from yielding.
    """

    vectorised = False
    input_names = (
        *(f"{name}_{layer}" for layer in LAYERS for name in SOIL),
        *(f"{name}_{part}" for part in ("building", "shotcrete") for name in CONCRETE),
    )
    output_names = ("settlement_inner", "settlement_outer", "distortion")

    def __init__(self, *, release=RELEASE, refine=1, elastic=False):
        self.release, self.refine, self.elastic = release, refine, elastic

    def run(self, point, folder=None):
        site, states = self.solve(point)
        sunk = states["building"].displacement[:, 1] - states["shotcrete"].displacement[:, 1]
        inner, outer = (float(sunk[node_at(site.mesh, x, 0)]) for x in COLUMNS[-2:])
        return {
            "settlement_inner": inner,
            "settlement_outer": outer,
            "distortion": abs(inner - outer) / (COLUMNS[-1] - COLUMNS[-2]),
        }

    def solve(self, p):
        """The site, and its state after each stage by name."""
        site = make_site(self.refine)
        mesh = site.mesh

        def zone(elements, part, *, stiffness=1.0, weight=1.0):
            """(elements, material) and their weight. The factors spread a frame over its bay."""
            elastic = {"E": 1000 * stiffness * p[f"E_{part}"], "nu": p[f"nu_{part}"]}
            if part in LAYERS and not self.elastic:
                strength = {name: p[f"{name}_{part}"] for name in ("c", "phi", "psi")}
                material = fem.MohrCoulomb(**elastic, **strength)
            else:
                material = fem.Elastic(**elastic)
            return elements, material, -GRAVITY * weight * p[f"density_{part}"]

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
        column, beam = COLUMN_SIDE / FRAME_SPACING, BEAM_WIDTH / FRAME_SPACING
        frame, with_frame = place(
            zone(site.footings, "building"),
            zone(site.columns, "building", stiffness=column, weight=column),
            zone(site.beams, "building", stiffness=beam, weight=FLOOR / BEAM_DEPTH),
        )
        ring, with_ring = place(zone(site.lining, "shotcrete"))
        stages = [
            fem.Stage(name="geostatic"),
            fem.Stage(name="building", remove=site.footings, activate=frame, loads=with_frame),
            fem.Stage(name="excavation", remove=site.opening, release=self.release),
            fem.Stage(name="shotcrete", activate=ring, release=1, loads=with_ring),
        ]
        return site, {stage.name: analysis.advance(stage) for stage in stages}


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
    column = _to_column(x) < COLUMN_SIDE / 2
    return Site(
        mesh,
        layers=[(top < -y) & (-y < bottom) for top, bottom in pairwise(DEPTHS)],
        opening=r < RADIUS,
        lining=(r > RADIUS - SHOTCRETE) & (r < RADIUS),
        footings=(y > -FOOTING_DEPTH) & (y < 0) & (_to_column(x) < FOOTING_WIDTH / 2),
        columns=(y > 0) & column,
        beams=(y > 0) & ~column,
    )


def make_mesh(refine):
    """A grid for the ground and the frame, with rings round the tunnel."""

    def divided(lines):
        steps = np.arange((len(lines) - 1) * refine + 1) / refine
        return np.interp(steps, np.arange(len(lines)), sorted(lines))

    halves = np.array([COLUMN_SIDE, -COLUMN_SIDE, FOOTING_WIDTH, -FOOTING_WIDTH]) / 2
    faces = np.add.outer(COLUMNS, halves).ravel()
    xs = divided([*faces, 0, 5.7, BOX, 12, 17, 19, 22, 26, 32, 39, 48, WIDTH])
    floors = STOREY_HEIGHT * np.arange(1, STOREYS + 1)
    depths = [*DEPTHS, FOOTING_DEPTH, 1.5, 3, 5, 7.5, 11, 19, 23, 27, 48, 53]
    beside = np.linspace(DEPTHS[2], DEPTHS[3], 9)[1:-1]
    storeys = np.add.outer(floors, [0, -BEAM_DEPTH, -(STOREY_HEIGHT + BEAM_DEPTH) / 2]).ravel()
    ys = divided([*-np.append(depths, beside), *storeys])

    grid = _quads(np.stack(np.meshgrid(xs, ys), axis=-1))
    x, y = grid.mean(axis=1).T
    box = (x < BOX) & (abs(y - CENTRE[1]) < BOX)
    beam = (-y % STOREY_HEIGHT < BEAM_DEPTH) & (x < COLUMNS[-1])
    solid = (y < 0) | beam | (_to_column(x) < COLUMN_SIDE / 2)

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


def _to_column(x):
    return np.abs(np.subtract.outer(x, COLUMNS)).min(axis=1)


urban_tunnel = UrbanTunnel()
