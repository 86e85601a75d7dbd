"""Thrust, moment and shear against statics."""

import numpy as np
import pytest

import surefem as sf

CONCRETE = {"all": {"criterion": "elastic", "E": 3e7, "nu": 0.2}}
BOTH_SHAPES = pytest.mark.parametrize("triangles", [False, True])


def force(quantity, *at):
    return {"quantity": quantity, "group": "all", **({"at": at} if at else {})}


@BOTH_SHAPES
def test_cantilever(grid, triangles):
    lines = {"root": lambda x, y: x == 0, "top": lambda x, y: y == 0.25, "tip": lambda x, y: x == 5}
    mesh = grid(np.linspace(0, 5, 21), [0, 0.25], lines=lines, triangles=triangles)
    keys = {
        "materials": CONCRETE,
        "supports": [{"group": "root", "x": 0, "y": 0}],
        "loads": [{"group": "top", "pressure": 10}, {"group": "tip", "x": -400}],
    }
    expected = [
        (force("thrust"), 100),
        (force("moment"), 125),
        (force("shear"), 50),
        (force("moment", 2.6, 0.25), 5 * 2.4**2),
        (force("moment", 2.6, 0), -5 * 2.4**2),
        (force("shear", 2.5, 0.125), 25),
        (force("fibre_compression"), 400 + 6 * 125 / 0.25**2),
        (force("fibre_tension"), -400 + 6 * 125 / 0.25**2),
    ]
    outputs = {str(k): output for k, (output, _) in enumerate(expected)}
    found = sf.Section(mesh, **keys, outputs=outputs).run({})
    assert list(found.values()) == pytest.approx([value for _, value in expected], rel=0.01)
    for at, reason in [((2, 0.125), "midway between the faces"), ((2, 1), "No cut across")]:
        with pytest.raises(sf.SurefemError, match=reason):
            sf.Section(mesh, **keys, outputs={"M": force("moment", *at)})


@BOTH_SHAPES
def test_ring_under_unequal_pressures(grid, triangles):
    """100 from above and 50 from the sides, on a radius of 5. Lamé's ring adds p t²/12."""
    mesh = grid(
        [4.75, 5],
        np.linspace(0, np.pi / 2, 21),
        mapping=lambda r, angle: (r * np.cos(angle), r * np.sin(angle)),
        triangles=triangles,
        lines={
            "crown": lambda x, y: x < 1e-9,
            "side": lambda x, y: y < 1e-9,
            "outside": lambda x, y: np.hypot(x, y) > 4.99,
        },
    )
    ring = sf.Section(
        mesh,
        materials=CONCRETE,
        supports=[{"group": "crown", "x": 0}, {"group": "side", "y": 0}],
        loads=[{"group": "outside", "x": "-20 * K * x", "y": "-20 * y"}],
        outputs={
            "N_crown": force("thrust", 0, 5),
            "N_side": force("thrust", 5, 0),
            "M_crown": force("moment", 0, 4.75),
            "M_side": force("moment", 5, 0),
        },
    )
    bending = (100 - 50) * 5 * (2 * 4.875 - 5) / 4
    assert list(ring.run({"K": 0.5}).values()) == pytest.approx(
        [250, 500, bending, bending], rel=0.005
    )
    lame = 100 * 0.25**2 / 12
    assert list(ring.run({"K": 1}).values()) == pytest.approx([500, 500, -lame, lame], abs=0.02)


def test_frame_with_a_corner(grid):
    """A post with an arm, whose moment is largest in the post."""
    ticks = [0, 0.3, *np.linspace(0.6, 3, 9)]
    mesh = grid(
        ticks,
        ticks,
        lines={
            "foot": lambda x, y: (y == 3) & (x <= 0.3),
            "tip": lambda x, y: (x == 3) & (y <= 0.3),
        },
        zones={
            "frame": lambda x, y: (x < 0.3) | (y < 0.3),
            "air": lambda x, y: (x > 0.3) & (y > 0.3),
        },
    )
    frame = sf.Section(
        mesh,
        materials=CONCRETE,
        supports=[{"group": "foot", "x": 0, "y": 0}],
        stages=[{"remove": "air", "loads": [{"group": "tip", "y": 10 / 0.3}]}],
        outputs={"M": force("moment"), "N": force("thrust"), "arm": force("moment", 0.3, 0)},
    )
    assert frame.run({}) == pytest.approx({"M": 28.5, "N": 10, "arm": 27}, rel=0.002)


def test_clamped_circular_slab(grid):
    lines = {"edge": lambda x, y: x == 5, "top": lambda x, y: y == 0.1}
    slab = sf.Section(
        grid(np.linspace(0, 5, 41), [0, 0.1], lines=lines, axisymmetric=True),
        materials=CONCRETE,
        supports=[{"group": "edge", "x": 0, "y": 0}],
        loads=[{"group": "top", "pressure": 16}],
        outputs={f"{r}": force("moment", r, 0) for r in (0, 2, 5)},
    )
    expected = [1.2 * 25 - 3.2 * r**2 for r in (0, 2, 5)]
    assert list(slab.run({}).values()) == pytest.approx(expected, rel=0.02)


def test_forces_are_those_of_the_total_stress(column):
    outputs = {"N": force("thrust", 0, 4)}
    section = sf.Section(**column | {"outputs": outputs}, water={"table": 10, "unit_weight": 10})
    assert section.run({})["N"] == pytest.approx(6 * 20, rel=0.002)
