"""Collapse, stalls and the factor of safety, against slopes whose answers are known."""

import numpy as np
import pytest

from surefem import RunFailed, SurefemError
from surefem.errors import RunWarning
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem import stages
from surefem.fe_adapters.fem.solver import relaxation

STIFF = {"E": 1e5, "nu": 0.3}
ANGLE = np.arctan(0.5)


def tan(degrees):
    return np.tan(np.radians(degrees))


def soil(divisor=1.0, c=10.0, phi=20.0, psi=0.0):
    phi, psi = (np.degrees(np.arctan(tan(angle) / divisor)) for angle in (phi, psi))
    return fem.MohrCoulomb(**STIFF, c=c / divisor, phi=phi, psi=psi)


def slope(rows, material):
    """Example 1 of Griffiths and Lane (1999), for which Bishop's method gives 1.38."""
    across, up = np.linspace(0, 1, 2 * rows + 1), np.linspace(0, 10, rows + 1)
    mesh = fem.grid(across, up, mapping=lambda share, y: (share * (32 - 2 * y), y))
    supports = [
        fem.Support(mesh.nodes(lambda x, y: x == 0), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0),
    ]
    return fem.Analysis(mesh, material, supports=supports, loads=[fem.BodyForce(y=-20)])


def block(material, vertical, horizontal=0.0):
    """A sample in a uniform plane-strain test."""
    mesh = fem.grid([0, 0.5, 1], [0, 1])
    held = [
        fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
        fem.Support(mesh.nodes(lambda x, y: x == 0), x=0),
    ]
    loads = [
        fem.Pressure(mesh.edges(lambda x, y: y == 1), vertical),
        fem.Pressure(mesh.edges(lambda x, y: x == 1), horizontal),
    ]
    return fem.Analysis(mesh, material, supports=held, loads=loads)


@pytest.mark.parametrize(("divisor", "published"), [(1.0, 0.381), (1.2, 0.422), (1.3, 0.453)])
def test_slope_without_dilation_stands_and_moves_as_published(divisor, published):
    state = slope(20, soil(divisor)).advance(fem.Stage())
    moved = np.abs(state.displacement).max() * 1e5 / (20 * 10**2)
    assert moved == pytest.approx(published, rel=0.04)
    assert state.reactions.sum(axis=0) == pytest.approx([0, 20 * 220], abs=0.05)


@pytest.mark.parametrize("rows", [10, 20])
@pytest.mark.parametrize("psi", [0, 20])
def test_griffiths_and_lanes_slope(rows, psi):
    assert 1.35 < slope(rows, soil(psi=psi)).factor_of_safety().value < 1.42


@pytest.mark.parametrize("psi", [0, 20])
def test_slope_stands_just_below_its_factor_and_collapses_just_above(psi):
    factor = slope(8, soil(psi=psi)).factor_of_safety().value
    assert (slope(8, soil(0.99 * factor, psi=psi)).advance(fem.Stage()).usage >= 1).any()
    with pytest.raises(RunFailed, match="mechanism moves without bound") as caught:
        slope(8, soil(1.015 * factor, psi=psi)).advance(fem.Stage())
    assert caught.value.code == "no_equilibrium"


def test_a_stall_is_not_called_a_collapse(monkeypatch):
    monkeypatch.setattr(relaxation, "_MOST_SWEEPS", 3)
    analysis = slope(10, soil(1.3))
    for _ in range(2):
        with pytest.raises(RunFailed, match="may not be a collapse") as caught:
            analysis.advance(fem.Stage())
        assert caught.value.code == "stalled"


def test_factor_leaves_the_analysis_unchanged():
    asked, other = slope(6, soil()), slope(6, soil())
    lower = fem.Stage(remove=asked.mesh.elements(lambda x, y: y > 7))
    whole = asked.factor_of_safety().value
    for analysis in (asked, other):
        analysis.advance(fem.Stage())
    assert asked.factor_of_safety().value == pytest.approx(whole, rel=0.003)
    assert asked.factor_of_safety(lower).value > 1.1 * whole
    more = fem.Stage(loads=[fem.BodyForce(y=-22)])
    assert np.array_equal(asked.advance(more).stress, other.advance(more).stress)


def test_factor_below_one_before_or_after_the_stage_that_collapses():
    expected = slope(6, soil()).factor_of_safety().value / 2
    analysis = slope(6, soil(2))
    assert analysis.factor_of_safety().value == pytest.approx(expected, rel=0.003)
    with pytest.raises(RunFailed):
        analysis.advance(fem.Stage())
    assert analysis.factor_of_safety().value == pytest.approx(expected, rel=0.003)
    with pytest.raises(RunFailed, match="Stage 1"):
        analysis.factor_of_safety(fem.Stage())


@pytest.mark.parametrize(("name", "middle"), [("c", 10), ("phi", 20)])
def test_factor_has_no_staircase(name, middle):
    values = middle * np.linspace(0.97, 1.03, 9)
    factors = [slope(8, soil(**{name: value})).factor_of_safety().value for value in values]
    rest = factors - np.polynomial.Polynomial.fit(values, factors, 2)(values)
    assert (np.diff(factors) > 0).all()
    assert np.abs(rest).max() < 1e-3


def test_mechanism_slides_down_and_out_through_the_toe():
    found = slope(10, soil()).factor_of_safety()
    x, y = found.mesh.points.T
    assert np.hypot(*found.mechanism.T).max() == pytest.approx(1)
    assert found.mechanism[(x == 12) & (y == 10), 1] < -0.3
    assert found.mechanism[(x == 28) & (y == 2), 0] > 0.3
    assert np.abs(found.mechanism[x < 4]).max() < 0.02
    assert found.shear[found.mesh.centres[:, 0] < 4].max() < 0.02
    assert f"{found.value:.3f}" in found.plot().axes[0].get_title()


def long_slope(material, water):
    """A 2:1 slope 5 m deep, so long that its ends add little."""
    down = np.append(-5, -5 + np.geomspace(0.05, 5, 6))
    mesh = fem.grid(np.linspace(0, 2000, 81), down, mapping=lambda x, y: (x, y - x / 2))
    fixed = mesh.nodes(lambda x, y: (y + x / 2 < -4.999) | (x == 0) | (x == 2000))
    supports = [fem.Support(fixed, x=0, y=0)]
    return fem.Analysis(
        mesh, material, supports=supports, loads=[fem.BodyForce(y=-20)], water=water
    )


@pytest.mark.parametrize("water_weight", [0, 9.81])
def test_infinite_slope_dry_and_with_seepage_along_it(water_weight):
    square = np.cos(ANGLE) ** 2
    water = fem.Water(pressure=lambda x, y: water_weight * square * (-x / 2 - y))
    expected = (10 + (20 - water_weight) * 5 * square * tan(30)) / (100 * square * np.tan(ANGLE))
    found = long_slope(soil(phi=30, psi=30), water).factor_of_safety()
    assert found.value == pytest.approx(expected, rel=0.02)


def test_infinite_slope_without_dilation_has_the_lower_strength_of_davis():
    # In steady simple shear without dilation, τ = c cos φ + σ sin φ.
    by_coulomb = (10 + 80 * tan(30)) / 40
    found = long_slope(soil(phi=30), None).factor_of_safety()
    assert found.value == pytest.approx(np.sqrt(by_coulomb**2 - tan(30) ** 2), rel=0.02)


@pytest.mark.parametrize("kind", [fem.Tresca, fem.VonMises])
@pytest.mark.parametrize("pressure", [20, 150])
def test_undrained_block(kind, pressure):
    found = block(kind(**STIFF, c=50), pressure).factor_of_safety()
    assert found.value == pytest.approx(100 / pressure, rel=1e-3)


def test_the_weakest_element_governs_unless_it_is_left_out():
    mesh = fem.grid([0, 1, 2, 3], [0, 1])
    held = [fem.Support(mesh.nodes(lambda x, y: y == 0), y=0), fem.Support([0, 6], x=0)]
    columns = fem.Analysis(
        mesh,
        [([0, 2], fem.Tresca(**STIFF, c=[30, 1, 70]))],
        supports=held,
        loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 40)],
    )
    assert columns.factor_of_safety().value == pytest.approx(1.5, rel=0.002)
    assert columns.factor_of_safety(elements=[2]).value == pytest.approx(3.5, rel=0.002)


def test_tensile_strength_is_reduced_too():
    found = block(fem.Tresca(**STIFF, c=500, tensile_strength=30), -20).factor_of_safety()
    assert found.value == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize("cone", ["inner", "outer"])
def test_a_cone_is_reduced_by_its_c_and_phi(cone):
    def factor(divisor):
        like = soil(divisor, phi=30, psi=10)
        material = fem.DruckerPrager(**STIFF, c=like.c, phi=like.phi, psi=like.psi, cone=cone)
        return block(material, 60, 30).factor_of_safety().value

    assert factor(1) / factor(1.7) == pytest.approx(1.7, rel=1e-3)


@pytest.mark.parametrize(("vertical", "horizontal"), [(8, 2), (30, 2)])
def test_hoek_brown_factor_divides_the_envelope_of_shear_strength(vertical, horizontal):
    # The envelope of the failure circles, and the factor at which it touches the stress circle.
    minor = np.linspace(-0.0039 * 30 / 1.7, 60, 200_001)[1:]
    major = minor + 30 * (1.7 * minor / 30 + 0.0039) ** 0.55
    k = np.gradient(major, minor)
    normal, strength = minor + (major - minor) / (k + 1), (major - minor) * np.sqrt(k) / (k + 1)
    within = (normal > horizontal) & (normal < vertical)
    shear = np.sqrt((normal[within] - horizontal) * (vertical - normal[within]))
    rock = fem.HoekBrown(E=5e3, nu=0.3, sigma_ci=30, mb=1.7, s=0.0039, a=0.55, psi=5)
    found = block(rock, vertical, horizontal).factor_of_safety()
    assert found.value == pytest.approx((strength[within] / shear).min(), rel=1e-3)


def test_a_factor_out_of_range_says_which_way():
    for material, pressures, code in [
        (fem.MohrCoulomb(E=1e5, nu=0.499, c=10, phi=20), (10, 10), "no_mechanism"),
        (soil(c=0), (-10, -10), "no_equilibrium"),
    ]:
        with pytest.raises(RunFailed) as caught:
            block(material, *pressures).factor_of_safety()
        assert caught.value.code == code
    with pytest.raises(SurefemError, match="no strength to reduce"):
        block(fem.Elastic(**STIFF), 1).factor_of_safety()


@pytest.mark.parametrize("ratio", [1e-4, 1e3, 1e4])
def test_factor_does_not_depend_on_the_moduli(ratio):
    uniform = slope(8, soil(psi=20))
    moduli = np.where(uniform.mesh.centres[:, 1] > 5, 1e5 * ratio, 1e5)
    layered = slope(8, fem.MohrCoulomb(E=moduli, nu=0.3, c=10, phi=20))
    expected = uniform.factor_of_safety().value
    assert layered.factor_of_safety().value == pytest.approx(expected, rel=1e-3)


def test_two_means_that_cross_are_not_a_settled_factor(monkeypatch):
    # With these moduli kept, the factor falls far and rises again before it settles.
    monkeypatch.setattr(stages, "with_even_yield_strain", lambda table, stress: table)
    uniform = slope(8, soil(psi=20))
    moduli = np.where(uniform.mesh.centres[:, 1] > 7, 1e9, 1e5)
    layered = slope(8, fem.MohrCoulomb(E=moduli, nu=0.3, c=10, phi=20))
    expected = uniform.factor_of_safety().value
    assert layered.factor_of_safety().value == pytest.approx(expected, rel=0.04)


def test_factor_that_swings_is_averaged_and_warned_of():
    mesh = fem.grid(
        np.linspace(0, 1, 15), np.linspace(0, 10, 11), mapping=lambda s, y: (s * (15 - y / 2), y)
    )
    held = [fem.Support(mesh.nodes(lambda x, y: (x == 0) | (y == 0)), x=0, y=0)]

    def factor(psi):
        material = soil(phi=50, psi=psi)
        steep = fem.Analysis(mesh, material, supports=held, loads=[fem.BodyForce(y=-20)])
        return steep.factor_of_safety().value

    with pytest.warns(RunWarning, match="sticks and slips"):
        found = factor(0)
    associated = factor(50)
    assert np.sqrt(associated**2 - tan(50) ** 2) < found < associated


def test_factor_without_dilation_lies_between_that_of_davis_and_the_associated_one():
    associated = slope(20, soil(psi=20)).factor_of_safety().value
    by_davis = np.sqrt(associated**2 - tan(20) ** 2)
    assert by_davis < slope(20, soil()).factor_of_safety().value < associated


@pytest.mark.parametrize(("divisor", "stored"), [(1.1, 0.39983441), (1.2, 0.42860416)])
def test_what_release_1_solved_slowly_is_not_relaxed(divisor, stored):
    state = slope(10, soil(divisor)).advance(fem.Stage())
    assert not state.relaxed
    assert np.abs(state.displacement).max() * 50 == pytest.approx(stored, rel=5e-4)
