"""Effective stress and the stress at rest, in ground whose answers are one-dimensional."""

from dataclasses import replace

import numpy as np
import pytest

from surefem import SurefemError
from surefem.fe_adapters import fem

MESH = fem.grid([0, 1, 2], np.arange(11))
SOIL, MODULUS = fem.Elastic(E=1000, nu=0.25), 1200  # the confined modulus
TOP = MESH.elements(lambda x, y: y > 8)
LEVEL = MESH.nodes(lambda x, y: y == 8)
HEIGHT = MESH.gauss_points[..., 1]


def column(water=None, mesh=MESH, material=SOIL, loads=None, **more):
    supports = [
        fem.Support(mesh.nodes(lambda x, y: (x == 0) | (x == mesh.points[:, 0].max())), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ]
    loads = [fem.BodyForce(y=-20)] if loads is None else loads
    return fem.Analysis(mesh, material, supports=supports, loads=loads, water=water, **more)


def table(level, **more):
    return fem.Water(table=level, unit_weight=10, **more)


@pytest.mark.parametrize("level", [6, 10, 25])
def test_weight_gives_the_effective_stress_whatever_stands_above(level):
    state = column(table(level)).advance(fem.Stage())
    lake = 10 * max(level - 10, 0)
    pressure = 10 * np.maximum(level - HEIGHT, 0)
    assert state.water_pressure == pytest.approx(pressure)
    assert -state.stress[..., 1] == pytest.approx(20 * (10 - HEIGHT) + lake - pressure)
    assert state.reactions[:, 1].sum() == pytest.approx(2 * (200 + lake))


@pytest.mark.parametrize(
    "water",
    [
        table(lambda x: 6 + 0 * x),
        table([(0.5, 6), (1, 6)]),
        fem.Water(pressure=lambda x, y: 10 * np.maximum(6 - y, 0)),
    ],
)
def test_every_way_to_give_the_water(water):
    state = column(water).advance(fem.Stage())
    assert state.water_pressure == pytest.approx(10 * np.maximum(6 - HEIGHT, 0))


def test_lowering_the_table_settles_the_ground():
    analysis = column(table(10))
    assert not analysis.advance(fem.Stage(reset_displacement=True)).displacement.any()
    lowered = analysis.advance(fem.Stage(water=table(6)))
    assert lowered.displacement[-1, 1] == pytest.approx(-(40 * 6 + 40 * 4 / 2) / MODULUS)
    drained = analysis.advance(fem.Stage(water=fem.Water()))
    assert drained.displacement[-1, 1] == pytest.approx(-100 * 10 / 2 / MODULUS)


@pytest.mark.parametrize(("kind", "unloading"), [("flooded", 20), ("dry", 40)])
def test_a_pit_below_the_water_heaves_by_what_it_loses(kind, unloading):
    analysis = column(table(10), initial_stress=fem.AtRest(k0=0.5))
    with pytest.raises(SurefemError, match="kept dry or is full of water"):
        analysis.advance(fem.Stage(remove=TOP))
    heave = unloading * 8 / MODULUS
    partly = analysis.advance(fem.Stage(remove=TOP, release=0.3, water=table(10, **{kind: TOP})))
    assert partly.displacement[LEVEL, 1] == pytest.approx(0.3 * heave)
    assert analysis.advance(fem.Stage(release=1)).displacement[LEVEL, 1] == pytest.approx(heave)


def test_a_tight_slab_carries_the_total_stress():
    state = column(table(14, dry=TOP)).advance(fem.Stage())
    assert -state.stress[TOP, :, 1] == pytest.approx(40 + 20 * (10 - HEIGHT[TOP]))
    assert not state.water_pressure[TOP].any()


@pytest.mark.parametrize("axisymmetric", [False, True])
@pytest.mark.parametrize("level", [4, 13])
def test_layered_ground_at_rest_does_not_move(level, axisymmetric):
    mesh = fem.grid(
        [0, 1, 2, 3],
        np.arange(11),
        axisymmetric=axisymmetric,
        mapping=lambda x, y: (x + 0.05 * x * (3 - x) * np.sin(y), y),
    )
    upper, y = mesh.centres[:, 1] > 7, mesh.gauss_points[..., 1]
    loads = [fem.BodyForce(y=-17, elements=upper), fem.BodyForce(y=-21, elements=~upper)]
    k0 = np.where(upper, 0.8, 0.45)
    analysis = column(table(level), mesh, loads=loads, initial_stress=fem.AtRest(k0=k0))
    state = analysis.advance(fem.Stage())
    total = 17 * (10 - np.maximum(y, 7)) + 21 * np.maximum(7 - y, 0) + 10 * max(level - 10, 0)
    vertical = total - 10 * np.maximum(level - y, 0)
    assert np.abs(state.displacement).max() < 1e-5
    assert -state.stress[..., 1] == pytest.approx(vertical, abs=0.02)
    assert -state.stress[..., 0] == pytest.approx(k0[:, None] * vertical, abs=0.02)


def test_ground_that_is_not_yet_placed_has_no_weight_at_rest():
    below = MESH.elements(lambda x, y: y < 8)
    analysis = column(material=[(below, SOIL)], initial_stress=fem.AtRest(k0=0.7))
    state = analysis.advance(fem.Stage())
    assert -state.stress[below, :, 2] == pytest.approx(0.7 * 20 * (8 - HEIGHT[below]))


def test_a_drowned_slope_is_a_dry_one_with_the_buoyant_weight():
    mesh = fem.grid(np.linspace(0, 1, 9), np.arange(6), mapping=lambda s, y: (s * (16 - 2 * y), y))
    held = [fem.Support(mesh.nodes(lambda x, y: (x == 0) | (y == 0)), x=0, y=0)]

    def factor(weight, water):
        soil, loads = fem.MohrCoulomb(E=1e5, nu=0.3, c=3, phi=25), [fem.BodyForce(y=-weight)]
        return fem.Analysis(mesh, soil, supports=held, loads=loads, water=water).factor_of_safety()

    assert factor(19, table(30)).value == pytest.approx(factor(9, None).value, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fem.Water(table=3), "unit_weight"),
        (lambda: replace(table(3), pressure=1), "not both"),
        (lambda: column(table([(2, 1), (1, 1)])), "x rising"),
        (lambda: column(table(np.nan)), "finite"),
        (lambda: column(table(3, dry=[1], flooded=[1])), "both dry and flooded"),
        (lambda: column(3), "must be a Water"),
        (lambda: column(loads=[], initial_stress=fem.AtRest(k0=1)), "weight"),
        (lambda: column(initial_stress=fem.AtRest(k0=-1)), "k0"),
    ],
)
def test_mistakes_are_refused(make, message):
    with pytest.raises(SurefemError, match=message):
        make()
