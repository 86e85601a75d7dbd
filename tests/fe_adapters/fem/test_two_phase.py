"""Two fluids against Buckley and Leverett, McWhorter and Sunada, Terzaghi, and their balances."""

import numpy as np
import pytest
from scipy.linalg import expm

import surefem as sf
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.element import Elements
from surefem.fe_adapters.fem.porous import BILINEAR
from surefem.fe_adapters.fem.two_phase import balance

SAND = {
    "permeability": 1e-10,
    "porosity": 0.15,
    "entry_pressure": 5000,
    "pore_index": 3,
    "viscosities": (1e-3, 5e-3),
    "residual_saturations": (0.02, 0.001),
}
RIGID = fem.Elastic(E=1e11, nu=0.25)


def core(mesh, saturation, **changes):
    supports = [fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0)]
    fluids = fem.TwoFluids(**SAND | changes)
    return fem.TwoPhaseFlow(mesh, RIGID, fluids, supports=supports, initial_saturation=saturation)


def place_of(levels, mesh, state):
    """Where the saturation falls through each level, along the first row of elements."""
    row = mesh.points[mesh.cells[:, 0], 1] == 0
    x, saturation = mesh.points[mesh.cells[row, 0], 0], state.saturation[row, 0]
    return np.interp(levels, saturation[::-1], x[::-1])


def flood(mesh, depth, pressure, volume, steps):
    """Water is pressed in at the first x, in equal volumes. ``depth`` is the mesh's share."""
    x = mesh.points[:, 0]
    distance = np.hypot(*mesh.points.T) if x.min() > 0 and not mesh.axisymmetric else x
    inlet, outlet = distance < distance.min() + 1e-9, distance > distance.max() - 1e-9
    flow = core(mesh, 0.02, entry_pressure=0)
    state = flow.advance(0, drains=[fem.Bath(inlet, pressure), fem.Drain(outlet, 0)])
    duration, taken = 0.01, state.inflow[inlet, 0].sum() / depth
    for wanted in np.linspace(taken, volume, steps + 1)[1:]:
        state = flow.advance(flow.time + duration)
        before, taken = taken, state.inflow[inlet, 0].sum() / depth
        duration *= max(min(wanted + volume / steps, volume) - taken, 1e-9) / (taken - before)
    assert taken == pytest.approx(volume, rel=1e-3)
    return state


def test_buckley_leverett_linear():
    """Upstream weighting moves a profile by half an element, so the mesh is fine at the inlet."""
    lines = np.geomspace(0.03, 0.58, 201)
    mesh = fem.grid(lines - lines[0], [0, 0.01])
    state = flood(mesh, 0.01, 1e4, 0.05, 160)
    found = place_of([(0.58938 + 0.02) / 2, 0.65, 0.7, 0.8], mesh, state)
    exact = [0.50822, 0.27293, 0.15175, 0.03828]
    print(found / exact - 1)
    assert found == pytest.approx(exact, rel=0.03)


def test_a_front_that_crosses_two_elements_in_a_step_does_not_overshoot():
    """The second-order time scheme alone would leave a plateau at 0.66 behind a slow front."""
    mesh = fem.grid(np.linspace(0, 0.6, 121), [0, 0.01])
    state = flood(mesh, 0.01, 1e4, 0.05, 60)
    saturation = np.linspace(0.59, 0.7, 111)
    s = (saturation - 0.02) / 0.979
    water, oil = s ** (11 / 3) / 1e-3, (1 - s) ** 2 * (1 - s ** (5 / 3)) / 5e-3
    x = 0.05 / 0.15 * np.gradient(water / (water + oil), saturation)
    exact = np.interp([0.3, 0.4, 0.45], x[::-1], saturation[::-1])
    assert state.saturation[[60, 80, 90], 0] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_buckley_leverett_radial(axisymmetric):
    radii, turn = np.linspace(0.1, 0.5, 101), lambda r, a: (r * np.cos(a), r * np.sin(a))
    mesh = fem.grid(
        radii, [0, 0.05], axisymmetric=axisymmetric, mapping=None if axisymmetric else turn
    )
    state = flood(mesh, 0.05 / (2 * np.pi), 1e3, 0.05, 80)
    found = place_of([(0.58938 + 0.02) / 2, 0.65, 0.7, 0.8], mesh, state)
    print(found / [0.41445, 0.31125, 0.24146, 0.14895] - 1)
    assert found == pytest.approx([0.41445, 0.31125, 0.24146, 0.14895], rel=0.03)


def test_mcwhorter_sunada():
    mesh = fem.grid(np.r_[0.55 * np.linspace(0, 1, 281) ** 1.5, 1], [0, 0.01])
    flow, end = core(mesh, 0.05), mesh.nodes(lambda x, y: x == 0)
    for k, time in enumerate(1000 * np.linspace(0, 1, 81)[1:] ** 1.5):
        state = flow.advance(time, drains=None if k else [fem.Bath(end, 0, saturation=0.8)])
    found = place_of([0.65, 0.5, 0.35, 0.2, 0.08], mesh, state)
    exact = [0.02312, 0.11376, 0.28441, 0.42278, 0.47203]
    print(found / exact - 1, state.inflow.sum(axis=0) / 0.01 / 0.024339)
    assert found == pytest.approx(exact, rel=0.02)
    assert state.inflow.sum(axis=0) / 0.01 == pytest.approx([0.024339, -0.024339], rel=0.02)


@pytest.mark.parametrize(
    ("start", "end", "capillary"),
    [((0.5, 0.5), (0.12667, 0.87333), 10468.6), ((0.15, 0.999), (0.15, 0.999), None)],
)
def test_permeability_contrast(start, end, capillary):
    """In the second case the fine block is full, and its entry pressure is not reached."""
    mesh = fem.grid(np.linspace(0, 1, 11), [0, 0.1])
    permeability = np.repeat([1e-10, 2.5e-11], 5)
    flow = core(mesh, np.repeat(start, 5), permeability=permeability, reference_permeability=1e-10)
    for time in np.logspace(1, 8, 15):
        state = flow.advance(time)
    print(state.saturation[[0, -1], 0], state.capillary_pressure[0])
    assert state.saturation == pytest.approx(np.repeat(end, 20).reshape(10, 4), rel=1e-4)
    if capillary:
        assert state.capillary_pressure == pytest.approx(capillary, rel=1e-4)


def test_one_fluid_is_consolidation():
    mesh = fem.grid([0, 0.1], np.linspace(0, 1, 21))
    rock, top = fem.Elastic(E=1e10, nu=0.25), mesh.nodes(lambda x, y: y == 1)
    supports = [
        fem.Support(mesh.nodes(lambda x, y: x >= 0), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ]
    water = {"biot": 0.8, "grain_modulus": 33.33e9, "bulk_moduli": (2.2e9, 1e9)}
    fluids = SAND | water | {"permeability": 1e-19, "residual_saturations": (0.02, 0)}
    fluid = fem.Fluid(mobility=1e-16, biot=0.8, biot_modulus=11.405e9)
    times = np.unique([*1_410_200 * np.linspace(0, 1, 101) ** 2, 70_508, 282_030])
    found = []
    for column in (
        fem.TwoPhaseFlow(mesh, rock, fem.TwoFluids(**fluids), supports=supports),
        fem.Consolidation(mesh, rock, fluid, supports=supports),
    ):
        states = [column.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 1e6)])]
        states += [column.advance(time, drains=[fem.Drain(top)]) for time in times[1:2]]
        states += [column.advance(time) for time in times[2:]]
        pressure = np.array([state.pore_pressure for state in states]) / 472.76e3
        found.append((pressure, -np.array([state.displacement[top[0], 1] for state in states])))
    (pressure, settlement), (biot_pressure, biot_settlement) = found
    print(np.abs(pressure - biot_pressure).max(), np.abs(settlement / biot_settlement - 1).max())
    assert pressure == pytest.approx(biot_pressure, abs=0.01)
    assert settlement == pytest.approx(biot_settlement, rel=0.01)
    at = np.searchsorted(times, [70_508, 282_030, 1_410_200])
    assert pressure[at, 0] == pytest.approx([0.99687, 0.77231, 0.10798], abs=0.01)
    degree = (settlement[at] - 51.816e-6) / (83.333e-6 - 51.816e-6)
    assert degree == pytest.approx([0.25231, 0.50409, 0.93126], rel=0.01)


def test_two_moving_fluids_consolidate_as_the_linearised_equations_say():
    """Under a small load, u = (Δpw, Δpn) in a column obeys A ∂u/∂t = Λ ∂²u/∂y², with constant
    2 × 2 matrices. Its solution is Terzaghi's series, with a matrix exponential in each term."""
    load, confined, biot, porosity, grains = 0.01, 120, 0.8, 0.15, 500
    shares, moduli, s = np.array([0.65, 0.35]), np.array([200, 50]), 0.63 / 0.979
    capillary = 20 * s ** (-1 / 3)
    capacity = 0.979 * 3 * s / capillary  # −dSw/dpc
    mean = shares + capillary * capacity * np.array([-1, 1])  # Δp = mean @ u
    storage = porosity * (capacity * np.array([[1, -1], [-1, 1]]) + np.diag(shares / moduli))
    storage += (biot**2 / confined + (biot - porosity) / grains) * np.outer(shares, mean)
    relative = np.array([s ** (11 / 3), (1 - s) ** 2 * (1 - s ** (5 / 3))])
    rates = np.linalg.solve(storage, np.diag(1e-10 * relative / [1e-9, 5e-9]))
    start = np.linalg.solve(storage, shares * biot * load / confined)

    mesh = fem.grid([0, 0.1], np.linspace(0, 1, 21))
    top = mesh.nodes(lambda x, y: y == 1)
    given = {"entry_pressure": 20, "viscosities": (1e-9, 5e-9), "bulk_moduli": tuple(moduli)}
    column = fem.TwoPhaseFlow(
        mesh,
        fem.Elastic(E=100, nu=0.25),
        fem.TwoFluids(**SAND | given, biot=biot, grain_modulus=grains),
        supports=[fem.Support(mesh.nodes(lambda x, y: True), x=0), fem.Support([0, 1, 2], y=0)],
        initial_saturation=0.65,
    )
    rest = column.advance(0)
    column.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), load)])
    m = np.pi * (np.arange(50) + 0.5)
    for k, time in enumerate(np.linspace(0, 1, 61)[1:] ** 2 * 2, 1):
        state = column.advance(time, drains=[fem.Drain(top)] if k == 1 else None)
        if k % 15:
            continue
        terms = np.array([2 / each * expm(-rates * each**2 * time) @ start for each in m])
        wetting = state.wetting_pressure[0] - rest.wetting_pressure[0]
        other = wetting + state.capillary_pressure[0] - rest.capillary_pressure[0]
        settlement = (biot * mean @ (terms.T @ (1 / m)) - load) / confined
        print(([wetting, other] - np.sin(m) @ terms) / start, np.sin(m) @ terms / start)
        print(state.displacement[top[0], 1] / settlement - 1)
        assert [wetting, other] == pytest.approx(np.sin(m) @ terms, abs=0.01 * start.min())
        assert state.displacement[top[0], 1] == pytest.approx(settlement, rel=0.01)


def random_block(saturation, **changes):
    """In m, MPa and s. The elements are skewed."""
    lines = np.linspace(0, 1, 9)
    mesh = fem.grid(lines, lines, mapping=lambda x, y: (x + 0.3 * x * (1 - x) * y, y))
    permeability = 1e-17 * np.random.default_rng(1).lognormal(0, 1, 64)
    given = {"entry_pressure": 1, "pore_index": 2, "viscosities": (1e-9, 4e-9)}
    given |= {"permeability": permeability, "reference_permeability": 1e-17}
    flow = fem.TwoPhaseFlow(
        mesh,
        fem.MohrCoulomb(E=2e3, nu=0.25, c=2, phi=30, psi=15),
        fem.TwoFluids(**SAND | given | changes),
        supports=[fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0)],
        initial_stress=(-5, -5, -5, 0),
        initial_pressure=10,
        initial_saturation=saturation,
    )
    return mesh, permeability, flow


def test_a_random_field_at_one_capillary_pressure_stays_at_rest():
    mesh, permeability, flow = random_block(0.5)
    capillary = ((0.5 - 0.02) / 0.979) ** -0.5
    effective = np.minimum((np.sqrt(1e-17 / permeability) / capillary) ** 2, 1)
    assert (effective == 1).any() and effective.min() < 0.1
    far = [fem.Drain(mesh.nodes(lambda x, y: y == 1), 10)]
    for time in (1, 1e4, 1e9):
        state = flow.advance(time, drains=far)
        assert np.abs(state.saturation - 0.02 - 0.979 * effective[:, None]).max() < 1e-9
        assert np.abs(state.displacement).max() < 1e-12


@pytest.mark.parametrize("phase", ["wetting", "non-wetting"])
def test_each_phase_is_conserved_in_yielding_rock(phase):
    """The volumes are counted afresh from the fields, at the Gauss points."""
    moduli = {"bulk_moduli": (2200, 1000), "biot": 0.8, "grain_modulus": 7000}
    mesh, _, flow = random_block(0.5, **moduli)
    solid, rest = Elements.of(mesh), flow.advance(0)

    def volumes(state):
        wetting = (state.wetting_pressure - rest.wetting_pressure)[mesh.cells[:, :4]]
        capillary = (state.capillary_pressure - rest.capillary_pressure)[mesh.cells[:, :4]]
        pores = 0.15 + 0.8 * solid.strains(state.displacement.ravel())[:3].sum(axis=0)
        pores += 0.65 / 7000 * BILINEAR @ (state.mean_pressure - rest.mean_pressure).T
        water = BILINEAR @ state.saturation.T * (pores + 0.15 / 2200 * BILINEAR @ wetting.T)
        oil = pores + 0.15 / 1000 * BILINEAR @ (wetting + capillary).T
        oil *= 1 - BILINEAR @ state.saturation.T
        return (np.array([water, oil]) * solid.volumes).sum(axis=(1, 2))

    flow.advance(0, loads=[fem.Pressure(mesh.edges(lambda x, y: y == 1), 11)])
    bath = fem.Bath(mesh.nodes(lambda x, y: x == 0), 12, phase=phase)
    drains = [bath, fem.Drain(mesh.nodes(lambda x, y: x == 1), 9)]
    for time in np.logspace(4, 7, 7):
        state = flow.advance(time, drains=drains)
    gained = volumes(state) - volumes(rest)
    print(gained, state.inflow.sum(axis=0) / gained - 1, (state.usage >= 1).mean())
    assert (state.usage >= 1).any() and np.abs(gained).min() > 0.01
    assert state.inflow.sum(axis=0) == pytest.approx(gained, rel=2e-4)


@pytest.mark.parametrize("pressure", [-1e4, 4900, 1e4])
def test_oil_enters_full_rock_only_above_the_entry_pressure(pressure):
    """In the end the water is at rest, so the capillary pressure is that of the bath."""
    mesh = fem.grid(np.linspace(0, 1, 6), [0, 0.1])
    flow = core(mesh, None, residual_saturations=(0.02, 0))
    oil = fem.Bath(mesh.nodes(lambda x, y: x == 0), pressure, phase="non-wetting")
    for time in np.logspace(0, 7, 8):
        state = flow.advance(time, drains=[oil, fem.Drain(mesh.nodes(lambda x, y: x == 1))])
    exact = 0.02 + 0.98 * (5000 / max(pressure, 5000)) ** 3
    assert state.saturation[0, 0] == pytest.approx(exact, rel=1e-3)
    assert state.inflow[0, 0] == 0


def test_a_swelling_core_feels_the_mean_pore_pressure():
    """Free elastic rock strains by α Δp/(3 K) × (1 + ν) in plane strain, whatever makes Δp."""
    mesh = fem.grid([0, 0.1], [0, 0.1])
    supports = [
        fem.Support(mesh.nodes(lambda x, y: x == 0), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == 0), y=0),
    ]
    rock, fluids = fem.Elastic(E=1e8, nu=0.25), fem.TwoFluids(**SAND, biot=0.7)
    flow = fem.TwoPhaseFlow(mesh, rock, fluids, supports=supports)
    state = flow.advance(1, drains=[fem.Bath(mesh.cells[0], 1000, saturation=0.35)])
    change = 1000 + 0.65 * 5000 * (0.33 / 0.979) ** (-1 / 3)
    assert state.pore_pressure == pytest.approx(change, rel=1e-4)
    assert state.displacement.max() / 0.1 == pytest.approx(0.7 * change * 0.5e-8 * 1.25, rel=1e-4)
    assert state.stress[..., :2] == pytest.approx(change, rel=1e-4)


def test_sealed_rock_that_is_squeezed_shares_the_volume_between_its_fluids():
    """Without capillarity both have one pressure, and their compressibilities add up."""
    mesh = fem.grid([0, 1], [0, 0.5, 1])
    nodes = mesh.nodes(lambda x, y: x >= 0)
    fluids = fem.TwoFluids(**SAND | {"entry_pressure": 0, "bulk_moduli": (2e9, 1e9)})
    squeeze = [fem.Support(nodes, x=0, y=lambda x, y: -1e-5 * y)]
    state = fem.TwoPhaseFlow(mesh, RIGID, fluids, supports=squeeze, initial_saturation=0.4).advance(
        0
    )
    pressure = 1e-5 / (0.15 * (0.4 / 2e9 + 0.6 / 1e9))
    assert state.pore_pressure == pytest.approx(pressure, rel=1e-4)
    force = state.reactions[mesh.points[:, 1] == 0, 1].sum()
    assert force == pytest.approx(pressure + 1.2e11 * 1e-5, rel=1e-4)


def test_a_stall_has_its_code_and_ends_the_analysis(monkeypatch):
    mesh = fem.grid(np.linspace(0, 1, 6), [0, 0.1])
    flow = core(mesh, 0.05)
    monkeypatch.setattr(balance, "_MOST_ITERATIONS", 1)
    for _ in range(2):
        with pytest.raises(sf.RunFailed, match="At time 100") as caught:
            flow.advance(100, drains=[fem.Bath(mesh.nodes(lambda x, y: x == 0), 0)])
        assert caught.value.code == "stalled"


@pytest.mark.parametrize(
    ("saturation", "changes", "words"),
    [
        (1, {}, "from 0.02 to 0.999"),
        (0.5, {"viscosities": 1e-3}, "must be a pair"),
        (0.5, {"residual_saturations": (0.5, 0.5)}, "sum to below 1"),
        (0.5, {"porosity": 15}, "porosity"),
        (0.5, {"permeability": 0}, "permeability must be positive"),
    ],
)
def test_bad_input(saturation, changes, words):
    with pytest.raises(sf.SurefemError, match=words):
        core(fem.grid([0, 1], [0, 1]), saturation, **changes)
