"""Removal, release and activation, on a column of soil whose answers are one-dimensional."""

import numpy as np
import pytest

from surefem import RunFailed, SurefemError
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem import stages

MESH = fem.grid([0, 1, 2, 3], np.arange(11))
SOIL = fem.Elastic(E=1000, nu=0.25)
MODULUS, WEIGHT = 1200, 20  # the modulus is the confined one
TOP = MESH.elements(lambda x, y: y > 8)
LEVEL = MESH.nodes(lambda x, y: y == 8)
HEAVE = 2 * WEIGHT * 8 / MODULUS
HELD = [
    fem.Support(MESH.nodes(lambda x, y: (x == 0) | (x == 3)), x=0),
    fem.Support(MESH.nodes(lambda x, y: y == 0), y=0),
]


def at_rest(x, y):
    vertical = -WEIGHT * (10 - y)
    return 0.5 * vertical, vertical, 0.5 * vertical, 0


def column(material=SOIL):
    loads = [fem.BodyForce(y=-WEIGHT)]
    return fem.Analysis(MESH, material, supports=HELD, loads=loads, initial_stress=at_rest)


def test_geostatic_stress_is_in_equilibrium():
    state = column(fem.MohrCoulomb(E=1000, nu=0.25, c=0, phi=30)).advance(fem.Stage())
    assert np.abs(state.displacement).max() < 1e-12
    assert state.usage == pytest.approx(2 / 3)
    assert state.reactions[:, 1].sum() == pytest.approx(30 * WEIGHT)


def test_removed_elements_leave_no_stiffness_or_weight():
    moduli = np.where(MESH.centres[:, 1] > 8, 1e15, 1000)
    analysis = column(fem.Elastic(E=moduli, nu=0.25))
    state = analysis.advance(fem.Stage(remove=TOP))
    assert state.displacement[LEVEL, 1] == pytest.approx(HEAVE, rel=1e-10)
    assert not state.stress[TOP].any()
    assert not state.active[TOP].any()


def test_partial_release():
    analysis = column()
    first = [fem.Stage(remove=TOP, release=0.3), fem.Stage(), fem.Stage(release=0.7)]
    for stage, share in zip([*first, fem.Stage(release=1)], [0.3, 0.3, 0.7, 1], strict=True):
        assert analysis.advance(stage).displacement[LEVEL, 1] == pytest.approx(share * HEAVE)


def test_activation_is_free_of_stress():
    analysis = column()
    dug = analysis.advance(fem.Stage(remove=TOP))
    below = fem.BodyForce(y=-WEIGHT, elements=dug.active)
    placed = analysis.advance(fem.Stage(activate=[(TOP, fem.Elastic(E=50, nu=0))], loads=[below]))
    assert np.abs(placed.stress[TOP]).max() < 1e-9
    assert placed.displacement == pytest.approx(dug.displacement, abs=1e-11)
    surcharge = fem.Pressure(MESH.edges(lambda x, y: y == 10), 6)
    loaded = analysis.advance(fem.Stage(loads=[below, surcharge]))
    assert np.abs(loaded.stress[TOP] - [0, -6, 0, 0]).max() < 1e-9
    sunk = placed.displacement[-1, 1] - loaded.displacement[-1, 1]
    assert sunk == pytest.approx(6 * (8 / MODULUS + 2 / 50))


def test_elastic_result_does_not_depend_on_the_order_of_digging():
    pit = MESH.elements(lambda x, y: (x < 2) & (y > 4))
    at_once, analysis = column().advance(fem.Stage(remove=pit)), column()
    for element in pit[::-1]:
        state = analysis.advance(fem.Stage(remove=[element]))
    assert state.stress == pytest.approx(at_once.stress, abs=1e-8)


def test_a_poor_first_guess_does_not_change_the_result():
    def dig(repeats):
        analysis = column(fem.MohrCoulomb(E=1000, nu=0.25, c=12, phi=25))
        first = analysis.advance(fem.Stage(remove=MESH.elements(lambda x, y: (x < 1) & (y > 7))))
        assert first.iterations
        return analysis.advance(fem.Stage(remove=[18], repeats=repeats)).displacement

    assert dig(np.arange(len(MESH.points))[::-1]) == pytest.approx(dig(None), abs=1e-5)


def test_a_loose_part_is_a_failed_run():
    with pytest.raises(RunFailed, match=r"Stage 1 \(cut\): the stiffness is singular"):
        column().advance(fem.Stage(name="cut", remove=MESH.elements(lambda x, y: y == 4.5)))
    with pytest.raises(RunFailed, match="singular"):
        fem.Analysis(MESH, SOIL).advance(fem.Stage())


def test_initial_stress_beyond_the_strength_is_a_failed_run():
    with pytest.raises(RunFailed, match="initial stress exceeds"):
        column(fem.MohrCoulomb(E=1000, nu=0.25, c=0, phi=10))


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (fem.Stage(remove=[30]), "no element 30"),
        (fem.Stage(remove=TOP, activate=[([0], SOIL)]), "already has a material"),
        (fem.Stage(remove=TOP, release=30), "from 0 to 1"),
        (fem.Stage(release=0.5), "nothing to release"),
        (fem.Stage(remove=TOP, supports=[fem.Support([], x=0)]), "holds nothing"),
        (fem.Stage(loads=[fem.Pressure(MESH.edges(lambda x, y: y > 99), 1)]), "at least one edge"),
        (fem.Stage(loads=[fem.BodyForce(y=np.nan)]), "finite"),
    ],
)
def test_a_refused_stage_changes_nothing(stage, message):
    analysis = column()
    with pytest.raises(SurefemError, match=message):
        analysis.advance(stage)
    assert analysis.advance(fem.Stage(remove=TOP)).displacement[LEVEL, 1] == pytest.approx(HEAVE)


def test_a_step_that_stalls_is_cut(monkeypatch):
    def dig(steps):
        pit = MESH.elements(lambda x, y: (x < 1) & (y > 6))
        soil = fem.MohrCoulomb(E=1000, nu=0.25, c=12, phi=25)
        return column(soil).advance(fem.Stage(remove=pit, steps=steps))

    halves, real, stall = dig(2), stages.equilibrate, [None]
    monkeypatch.setattr(stages, "equilibrate", lambda *a: stall.pop() if stall else real(*a))
    cut = dig(1)
    assert cut.steps == 2
    assert cut.iterations > 0
    assert cut.displacement == pytest.approx(halves.displacement, abs=1e-5)
