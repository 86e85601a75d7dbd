import subprocess
import tomllib
import types

import numpy as np
import pytest
from scipy import stats

import surefem as sf
from surefem.workflow.pipeline.load import load_study

G = 9.81e-3


@pytest.fixture(scope="module")
def study(root):
    return load_study(root / "examples/urban_tunnel/study.toml")


@pytest.fixture(scope="module")
def example(study):
    return types.SimpleNamespace(**study.model.run.__globals__)


@pytest.fixture(scope="module")
def point(study):
    """Unlike the means, it gives every layer its own K0 and nu."""
    return study.design().iloc[0].to_dict()


def at_rest(p, depth):
    """The horizontal and the vertical stress."""
    vertical = -G * sum(p[f"density_{i + 1}"] * np.clip(depth - 15 * i, 0, 15) for i in range(4))
    K0 = np.array([p[f"K0_{i + 1}"] for i in range(4)])
    return K0[(depth // 15).astype(int)] * vertical, vertical


def test_inputs_have_their_least_value_cov_and_fractile(study):
    entries = tomllib.loads(study.text)["inputs"]
    assert len(entries) == 34
    assert set(entries) == set(study.model.input_names)
    for name, entry in entries.items():
        variable = study.inputs.distributions[name]
        mu, sigma, *shift = variable.parameters.values()
        if shift:
            peer = stats.lognorm(sigma, *shift, np.exp(mu))
        else:
            peer = stats.truncnorm((variable.lower - mu) / sigma, np.inf, mu, sigma)
        found = peer.support()[0], peer.std() / peer.mean(), peer.ppf(0.95)
        assert found == pytest.approx((entry["least"], entry["cov"], entry["fractiles"]["0.95"]))


def test_triples_with_no_solution_or_two_are_refused():
    # A cut normal is never wider than the exponential, whose cov is 0.2002 here.
    assert sf.Normal.from_fractiles({0.95: 0.7}, cov=0.195, least=0.4).cov == pytest.approx(0.195)
    with pytest.raises(sf.SurefemError, match=r"No single Normal has least value 0\.4"):
        sf.Normal.from_fractiles({0.95: 0.7}, cov=0.201, least=0.4)
    with pytest.raises(sf.SurefemError, match="More than one Lognormal"):
        sf.Lognormal.from_fractiles({0.95: 40}, mean=25, least=14)
    with pytest.raises(sf.SurefemError, match="least"):
        sf.Normal.from_fractiles({0.95: 0.7}, cov=0.1, least=0.8)
    with pytest.raises(sf.SurefemError, match="Leave out lower"):
        sf.Normal.from_fractiles({0.95: 0.7}, cov=0.1, least=0.4, lower=0.3)


def test_geostatic_stage_is_in_equilibrium(study, point):
    site, states = study.model.solve(point)
    state, ground = states["geostatic"], site.mesh.centres[:, 1] < 0
    assert np.abs(state.displacement).max() < 1e-7
    horizontal, vertical = at_rest(point, -site.mesh.gauss_points[ground][..., 1])
    expected = np.stack([horizontal, vertical, horizontal, 0 * vertical], axis=-1)
    assert np.abs(state.stress[ground] - expected).max() < 0.01
    weight = 60 * 15 * G * sum(point[f"density_{i}"] for i in (1, 2, 3, 4))
    assert state.reactions[:, 1].sum() == pytest.approx(weight)

    # By hand, for one frame in 6 m. Beams and slabs span between the faces of the columns.
    footing = 1.8 * 1.8 * 1.5 + np.pi * 0.3**2 * 1.0 + 1.2**3
    column = 2.7 * (0.4 * 1.2 + 6 * 0.12 * 0.3)
    low_span, span = 21 - 3.5 * 1.2, 21 - 3.5 * 0.3
    beams = 2 * (2 * low_span * 0.4 * 0.8 + 6 * span * 0.12 * 0.45)  # both ways
    slabs = 6 * (2 * low_span + 6 * span)
    concrete = 4 * (footing + column) + beams + 0.1 * slabs
    weight += (G * point["density_building"] * concrete + 1.0 * slabs) / 6
    assert states["building"].reactions[:, 1].sum() == pytest.approx(weight, rel=1e-5)
    weight += G * np.pi / 2 * (point["density_shotcrete"] * (25 - 4.8**2) - point["density_3"] * 25)
    assert states["shotcrete"].reactions[:, 1].sum() == pytest.approx(weight, rel=1e-5)


def test_a_finer_mesh_changes_little(study, example, point):
    coarse, fine = study.model.run(point), example.UrbanTunnel(refine=2).run(point)
    assert coarse.pop("distortion") == pytest.approx(fine.pop("distortion"), rel=0.015)
    assert coarse == pytest.approx(fine, rel=0.015, abs=3e-5)


def test_corners_of_the_published_ranges_converge(study):
    ranges = {n: (e["least"], e["fractiles"]["0.95"]) for n, e in study.spec.inputs.items()}
    rng = np.random.default_rng(1)
    for ends in [[0] * 34, [1] * 34, *rng.integers(2, size=(3, 34))]:
        found = study.model.run({n: ranges[n][end] for n, end in zip(ranges, ends, strict=True)})
        assert found["uz_A"] < found["uz_D"] < 0


def calculix(ccx, folder, mesh, zones, cards, *, initial=()):
    """Displacements and forces by node, from one linear step on eight-node elements."""
    folder.mkdir()
    used = np.unique(mesh.cells[np.any([zone[0] for zone in zones.values()], axis=0), :8])
    lines = ["*NODE,NSET=ALL", *(row(n + 1, *mesh.points[n]) for n in used)]
    for name, (elements, E, nu, density) in zones.items():
        lines.append(f"*ELEMENT,TYPE=CPE8R,ELSET={name}")
        lines += [row(e + 1, *mesh.cells[e, :8] + 1) for e in np.flatnonzero(elements)]
        lines += [f"*MATERIAL,NAME={name}", "*ELASTIC", row(1000 * E, nu), "*DENSITY", row(density)]
        lines += [f"*SOLID SECTION,ELSET={name},MATERIAL={name}", "1."]
    x, y = mesh.points[used].T
    lines += ["*BOUNDARY", *(row(n + 1, 1, 1) for n in used[(x == 0) | (x == 60) | (y == -60)])]
    lines += [row(n + 1, 2, 2) for n in used[y == -60]]
    lines += [*initial, "*STEP", "*STATIC", *cards, "*NODE PRINT,NSET=ALL", "U,RF", "*END STEP"]
    (folder / "job.inp").write_text("\n".join(lines) + "\n")
    done = subprocess.run([ccx, "-i", "job"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "*ERROR" not in done.stdout
    printed = [line.split() for line in (folder / "job.dat").read_text().splitlines()]
    table = np.array([words for words in printed if len(words) == 4], dtype=float)
    fields = np.zeros((2, *mesh.points.shape))
    fields[:, used] = table[:, 1:3].reshape(2, len(used), 2)
    return fields


def row(*values):
    return ",".join(f"{value:.12g}" for value in values)


def initial_stress(mesh, elements, p):
    """At the 2 × 2 × 2 points of the brick that CalculiX makes of each element."""
    s, t = np.array([[-1, 1, -1, 1] * 2, [-1, -1, 1, 1] * 2])[..., None] / np.sqrt(3)
    a, b = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])
    sides = [(1 - s**2) * (1 - t), (1 + s) * (1 - t**2), (1 - s**2) * (1 + t), (1 - s) * (1 - t**2)]
    shapes = np.hstack([(1 + a * s) * (1 + b * t) * (a * s + b * t - 1) / 2, *sides]) / 2
    yield "*INITIAL CONDITIONS,TYPE=STRESS"
    for e in np.flatnonzero(elements):
        stresses = zip(*at_rest(p, -shapes @ mesh.points[mesh.cells[e, :8], 1]), strict=True)
        yield from (row(e + 1, i + 1, h, v, h, 0, 0, 0) for i, (h, v) in enumerate(stresses))


def test_elastic_ground_agrees_with_calculix(ccx, tmp_path, example, point):
    """CalculiX has no partial release, so the stages are added up from four linear jobs."""
    site, p, release = example.make_site(), point, 0.3
    mesh = site.mesh

    def zone(elements, part):
        return elements, p[f"E_{part}"], p[f"nu_{part}"], p[f"density_{part}"]

    def member(kind):
        E, weight = example.spread(kind, p)
        return site.members[kind], E / 1000, p["nu_building"], weight / G

    def built(without):
        layers = {f"L{i}": zone(layer & ~without, i) for i, layer in enumerate(site.layers, 1)}
        return layers | {kind.upper(): member(kind) for kind in site.members}

    def gravity(names):
        return ["*DLOAD", *(f"{name},GRAV,{G},0,-1,0" for name in names)]

    def under_gravity(name, without):
        initial = initial_stress(mesh, np.any(site.layers, axis=0) & ~without, p)
        zones = built(without)
        return calculix(ccx, tmp_path / name, mesh, zones, gravity(zones), initial=initial)[0]

    dug = site.opening
    building = under_gravity("whole", np.zeros_like(dug))
    unlined = under_gravity("dug", dug) - building
    wall = mesh.nodes(lambda x, y: np.isclose(np.hypot(x, y + 37.5), 5))
    free = [(n, i) for n in wall for i in (0, 1) if i or mesh.points[n, 0] > 0]
    moved = ["*BOUNDARY", *(row(n + 1, i + 1, i + 1, unlined[n, i]) for n, i in free)]
    forces = calculix(ccx, tmp_path / "forces", mesh, built(dug), moved)[1]
    rest = ["*CLOAD", *(row(n + 1, i + 1, (1 - release) * forces[n, i]) for n, i in free)]
    zones = built(dug) | {"RING": zone(site.lining, "shotcrete")}
    lined = calculix(ccx, tmp_path / "lined", mesh, zones, rest + gravity(["RING"]))[0]

    moved = building + release * unlined + lined
    A, D = (moved[example.node_at(mesh, x, 0), 1] for x in (3, 9))
    found = example.UrbanTunnel(release=release, elastic=True).run(p)
    assert found["uz_A"] == pytest.approx(A, rel=0.005)
    assert found["uz_D"] == pytest.approx(D, rel=0.005)
    assert found["distortion"] == pytest.approx((D - A) / 6, rel=0.01)
    assert found["B4"] == pytest.approx(-moved[example.node_at(mesh, 0, -22.5), 1], rel=0.005)
