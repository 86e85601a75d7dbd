"""The stages of a tunnel on the general solver."""

from dataclasses import dataclass, replace

import numpy as np

from surefem.core.columns import Array
from surefem.errors import RunFailed
from surefem.fe_adapters.fem import Analysis, Elastic, Pressure, Stage, State, Support
from surefem.fe_adapters.tunnel.bolting import Bolting
from surefem.fe_adapters.tunnel.layout import Layout

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Excavation:
    """What is known when the last round is dug."""

    state: State
    volumes: Array
    installed: Array
    """For each row, the mean wall displacement when its ring was placed, or would have been."""
    cut_stages: int
    """How many stages needed smaller load steps."""


def wall_means(layout: Layout, state: State) -> Array:
    """The inward displacement of the wall, averaged along each row by Simpson's rule (exact)."""
    u = -state.displacement[layout.nodes[:, 2 * layout.wall], 0]
    return (u[:-1:2] + 4 * u[1::2] + u[2::2]) / 6


def excavate(
    layout: Layout,
    p0: float,
    ground: Elastic,
    lining: Elastic | None,
    bolting: Bolting | None = None,
) -> Excavation:
    """Each stage places the bolts and the ring that ends one span behind the new face, and digs."""
    mesh, nodes = layout.mesh, layout.nodes
    analysis = Analysis(
        mesh,
        ground,
        supports=[Support(nodes[[0, -1]].ravel(), y=0)],
        loads=[Pressure(mesh.edges(lambda r, z: r >= layout.r[-1]), p0)],
        initial_stress=(-p0, -p0, -p0, 0),
        tolerance=TOLERANCE,
    )
    repeats = layout.one_round_back()
    wall, installed = np.zeros((2, len(layout.z) - 1))
    dug = lined = cut_stages = 0
    for number, face in enumerate(layout.faces):
        ring = range(lined, max(lined, min(dug, face - layout.span_rows)))
        installed[ring.start : ring.stop] = wall[ring.start : ring.stop]
        ring_elements = layout.block(ring, range(layout.core, layout.wall))
        bolted = []
        if bolting:
            solid = np.ones(len(mesh.cells), dtype=bool)
            solid[layout.block(range(face), range(layout.wall))] = False
            bolted = [(solid, replace(ground, bolts=bolting.during(layout, dug, face)))]
        stage = Stage(
            name=f"digging to {layout.z[face]:.4g}",
            remove=layout.block(range(dug, face), range(layout.wall)),
            activate=[(ring_elements, lining)] if lining else (),
            change=bolted,
            repeats=repeats if number > 1 else None,
        )
        state = analysis.advance(stage)
        wall, dug, lined = wall_means(layout, state), face, ring.stop
        cut_stages += state.steps > 1
        if max(wall.max(), -state.displacement[nodes[2 * face, 0], 1]) >= layout.r[layout.wall]:
            raise RunFailed(
                f"The tunnel closes in stage {number + 1}: the wall or the face moves more than "
                "the radius. The ground is too weak, or E, c and p0 are not in the same unit.",
                code="collapse",
            )
    return Excavation(state, analysis.volumes, installed, cut_stages)
