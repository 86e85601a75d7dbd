"""Sections against closed forms, and the mistakes that they refuse before any solve."""

import copy
import shutil

import numpy as np
import pytest

import surefem as sf
from surefem.core.fingerprint import fingerprint

SOIL = {"criterion": "elastic", "E": 1e4, "nu": 0, "unit_weight": 20}
DIG = {"name": "dig", "remove": "fill"}


def at(quantity, *point, **keys):
    return {"quantity": quantity, "at": point, **keys}


def run(column, point=None, **changes):
    return list(sf.Section(**column | changes).run(point or {}).values())


@pytest.fixture
def slope(root):
    return {
        "mesh": root / "fixtures/meshes/mixed_22.msh",
        "materials": {
            "soil": {"E": 1e5, "nu": 0.3, "c": "c", "phi": 20, "psi": 0, "unit_weight": 20}
        },
        "supports": [{"group": "base", "x": 0, "y": 0}, {"group": "back", "x": 0}],
        "outputs": {"F": "factor_of_safety"},
    }


def test_elliptical_hole(root):
    hole = sf.Section(
        root / "fixtures/meshes/ellipse.msh",
        materials={"rock": {"criterion": "elastic", "E": 1e4, "nu": 0.25}},
        supports=[{"group": "level", "y": 0}, {"group": "upright", "x": 0}],
        initial_stress={"xx": -2, "yy": -4, "zz": -2},
        outputs={"side": at("compression", 6, 0), "crown": at("sxx", 0, 4)},
    )
    assert hole.run({}) == pytest.approx({"side": 14, "crown": -2 / 3}, rel=0.02)


def test_axisymmetric_hoek_brown_hole_with_partial_release(grid):
    """Carranza-Torres and Fairhurst's hole, unloaded from 30 to 5."""
    mesh = grid(
        [1, *np.geomspace(2, 400, 120)],
        [0, 1],
        lines={"ends": lambda x, y: y != 0.5, "far": lambda x, y: (x == 1) | (x > 399)},
        zones={"core": lambda x, y: x < 2},
        axisymmetric=True,
    )
    rock = {"criterion": "hoek-brown", "sigma_ci": 30, "mb": 1.7, "s": 0.0039}
    hole = sf.Section(
        mesh,
        materials={"all": {"E": 5500, "nu": 0.25, **rock}},
        supports=[{"group": "ends", "y": 0}, {"group": "far", "x": 0}],
        initial_stress=dict.fromkeys(("xx", "yy", "zz"), -30),
        stages=[{"remove": "core", "release": "1 - p/30"}],
        outputs={"u": at("ux", 2, 0.5), "area": "plastic_area"},
    )
    assert hole.run({"p": 5}) == pytest.approx({"u": -0.019864, "area": 1.2468}, rel=0.02)


def test_weight_is_applied_first_and_stages_count_from_there(column):
    assert run(column) == pytest.approx([-20 * (80 - 32) / 1e4])
    outputs = {
        "dug": at("uy", 0.5, 8, stage="dig"),
        "part": at("uy", 0.5, 8, stage="start"),
        "last": at("uy", 0.5, 8),
        "since": at("uy", 0.5, 8, since="dig"),
        "mean": {"quantity": "uy", "group": "clay", "reduce": "mean", "stage": "dig"},
        "base": {"quantity": "reaction_y", "group": "base"},
        "stress": {"quantity": "syy", "group": "clay", "reduce": "mean"},
    }
    stages = [
        {"name": "start", "remove": "fill", "release": 0.25},
        {"name": "dig", "release": 1},
        {"activate": {"fill": "light"}, "loads": [{"group": "top", "pressure": "2 * q"}]},
    ]
    materials = {"all": SOIL, "light": SOIL | {"unit_weight": 5}}
    found = run(column, {"q": 3}, materials=materials, stages=stages, outputs=outputs)
    heave = 8 / 1e4
    assert found == pytest.approx(
        [40 * heave, 10 * heave, 24 * heave, -16 * heave, 20 * heave, 176, -96]
    )


def test_a_release_that_happens_to_be_whole(column):
    stages = [DIG | {"release": "share"}, {"release": 1}]
    assert run(column, {"share": 1}, stages=stages) == pytest.approx([40 * 8 / 1e4])


def test_a_load_leaves_with_its_ground_and_does_not_return(column):
    stages = [DIG, {"activate": {"fill": "all"}}]
    found = run(column, loads=[{"group": "top", "y": -50}], stages=stages)
    assert found == pytest.approx([50 * 8 / 1e4])


def test_a_later_support_holds_the_nodes_where_they_are(column):
    outputs = {"R": {"quantity": "reaction_y", "group": "top"}}
    stages = [{"supports": [{"group": "top", "y": "-push"}]}]
    assert run(column, {"push": 0.01}, stages=stages, outputs=outputs) == pytest.approx([-10])


def test_k0_and_a_water_table_that_falls(column):
    outputs = {
        "v": at("syy", 0.5, 2, stage="initial"),
        "h": at("sxx", 0.5, 2),
        "u": at("uy", 0, 10),
    }
    found = run(
        column,
        {"level": 6},
        materials={"all": SOIL | {"k0": 0.6}},
        water={"table": "level", "unit_weight": 10},
        stages=[{"water": {"table": [[0, "level - 2"], [1, "level - 2"]]}}],
        outputs=outputs,
    )
    assert found == pytest.approx([-120, -72, -(20 * 4 + 20) / 1e4])


@pytest.mark.parametrize(("kind", "unloading"), [("dry", 40), ("flooded", 20)])
def test_a_pit_below_the_water_keeps_its_pore_pressure_until_it_is_dug(column, kind, unloading):
    outputs = {"before": at("syy", 0.5, 9, stage="initial"), "heave": at("uy", 0.5, 8)}
    water = {"table": 10, "unit_weight": 10, kind: "fill"}
    found = run(column, water=water, stages=[DIG], outputs=outputs)
    assert found == pytest.approx([-10, unloading * 8 / 1e4])


def test_formulas_of_place_and_of_a_field(column):
    field = sf.RandomField(
        sf.Lognormal(1e4, cov=0.3), length=9, covariance="gaussian", box=[[0, 1], [0, 10]]
    )
    materials = {"all": SOIL | {"E": "E * (20 - y) / 10", "unit_weight": 0}}
    keys = column | {"materials": materials, "loads": [{"group": "top", "pressure": 10}]}
    section, inputs = sf.Section(**keys), sf.Inputs({"E": field})
    points, y = inputs.sample(1, seed=2), np.arange(8) + 0.5
    moduli = inputs.realise(points.iloc[0])["E"](np.column_stack([0.5 + 0 * y, y])) * (20 - y) / 10
    assert section.predict(points)["u"].iloc[0] == pytest.approx(-(10 / moduli).sum())
    with pytest.raises(sf.SurefemError, match="release is one number"):
        inputs.bind(sf.Section(**keys, stages=[DIG | {"release": "E"}]))


def test_a_slope_that_cannot_stand_still_gives_its_factor(slope):
    """With c and tan φ both halved, the factor is half that of Griffiths and Lane's slope."""
    slope["materials"]["soil"]["phi"] = "degrees(atan(tan(radians(20)) / 2))"
    (factor,) = run(slope, {"c": 5})
    assert 1.35 / 2 < factor < 1.42 / 2
    assert run(slope, {"c": 5}, stages=[{"name": "never reached"}]) == pytest.approx([factor])
    both = sf.Section(**slope | {"outputs": {"F": "factor_of_safety", "u": at("u", 12, 10)}})
    with pytest.raises(sf.RunFailed, match=r"Stage 'initial'.*factor of safety is 0.69") as caught:
        both.run({"c": 5})
    assert caught.value.code == "no_equilibrium"
    solution = both.solve(c=5)
    assert solution.outputs["F"] == factor and np.isnan(solution.outputs["u"])
    assert not solution.stages and solution.failure.code == "no_equilibrium"


def test_an_impossible_value_fails_that_run(slope):
    with pytest.raises(sf.RunFailed, match=r"'soil': c cannot be negative, but is -1\.") as caught:
        run(slope, {"c": -1})
    assert caught.value.code == "bad_parameter"


def test_the_version_follows_what_the_mesh_holds(slope, tmp_path):
    version, moved = fingerprint(sf.Section(**slope)), tmp_path / "other.msh"
    shutil.copy(slope["mesh"].with_name("mixed_22_binary.msh"), moved)
    assert fingerprint(sf.Section(**slope | {"mesh": moved})) == version
    moved.write_text(slope["mesh"].read_text().replace("\n2 32 0 0\n", "\n2 32.001 0 0\n"))
    assert fingerprint(sf.Section(**slope | {"mesh": moved})) != version
    loaded = sf.Section(**slope, loads=[{"group": "soil", "x": 1}])
    assert fingerprint(loaded) != version


MISTAKES = [
    ("materials", {"al": SOIL}, "No material is there.*mean 'all'"),
    ("materials", {"clay": SOIL, "fil": SOIL}, "'fil' is not used.*mean 'fill'"),
    ("materials", {"clay": SOIL}, r"2 element.*'fill'.*never get a material"),
    ("materials", {"all": SOIL, "fill": SOIL}, "both the material 'fill' and 'all'"),
    ("materials", {"top": SOIL}, "'top' is a line or a point"),
    ("materials", {"all": SOIL | {"unit_wieght": 1}}, "all: Unknown key.*mean 'unit_weight'"),
    ("materials", {"all": SOIL | {"c": 1}}, "does not use 'c'"),
    ("materials", {"all": {"E": 1, "nu": 0}}, "needs 'c'.*elastic"),
    ("materials", {"all": SOIL | {"nu": 0.5}}, "'all': nu must lie"),
    ("materials", {"all": SOIL | {"E": sf.Normal(1, sd=1)}}, "Put the random E in the inputs"),
    ("materials", {"clay": SOIL | {"k0": 1}, "fill": SOIL}, "'fill' has no k0"),
    ("supports", [{"group": "bsae", "y": 0}], "no group 'bsae'. Did you mean 'base'"),
    ("supports", [{"group": "base"}], "Say how"),
    ("supports", [], "Nothing holds"),
    ("loads", [{"group": "fill", "pressure": 1}], "not a line"),
    ("stages", [DIG, {"remove": "fill"}], "stage '2': remove.*not there"),
    ("stages", [DIG, DIG], "has this name"),
    ("stages", [{"activate": {"fill": "all"}}], "active already"),
    ("stages", [DIG | {"activate": {"fill": "al"}}], "Unknown material 'al'. Did you mean 'all'"),
    ("stages", [DIG | {"release": 0.5}, {"activate": {"fill": "all"}}], "only partly released"),
    ("stages", [DIG | {"release": 50}], "from 0 to 1"),
    ("stages", [{"release": 1}], "nothing to release"),
    ("stages", [{"remove": "clay", "loads": {"group": "base", "y": 1}}], "no active element"),
    ("water", {"table": 5}, "needs the water's unit_weight"),
    ("initial_stress", {"xx": -1, "yy": -1}, "'zz' is missing"),
    ("outputs", {"u": at("uy", 0.5, 11)}, r"outside the mesh.*\(0.5, 10\)"),
    ("outputs", {"u": at("uz", 0.5, 1)}, "Unknown quantity 'uz'"),
    ("outputs", {"u": at("uy", 0.5, 1, stage="intial")}, "mean 'initial'"),
    ("outputs", {"s": {"quantity": "syy", "group": "clay"}}, "say which value"),
    ("outputs", {"R": {"quantity": "reaction_x", "group": "base"}}, "No support holds"),
    ("outputs", {"F": "factor_of_safety"}, "all elastic"),
]


@pytest.mark.parametrize(("key", "value", "reason"), MISTAKES, ids=[each[2] for each in MISTAKES])
def test_a_mistake_is_refused_without_solving(column, key, value, reason):
    with pytest.raises(sf.SurefemError, match=reason):
        sf.Section(**column | {key: copy.copy(value)})


def test_what_would_be_a_guess_is_refused(column):
    with pytest.raises(sf.SurefemError, match="dry or in flooded"):
        sf.Section(**column, water={"table": 9, "unit_weight": 10}, stages=[DIG])
    layers = {"materials": {"clay": SOIL, "fill": SOIL}, "outputs": {"s": at("sxx", 0.5, 8)}}
    with pytest.raises(sf.SurefemError, match="Two materials meet"):
        sf.Section(**column | layers)
    section = sf.Section(**column | {"materials": {"all": SOIL | {"E": "E_clay * (11 - y)"}}})
    with pytest.raises(sf.SurefemError, match=r"materials: all: E uses 'E_clay'.*mean 'Eclay'"):
        section.reads(["Eclay"])
    with pytest.raises(sf.SurefemError, match="both a coordinate and an input"):
        section.reads(["E_clay", "y"])


def test_factor_does_not_jump_where_an_earlier_stage_collapses(grid):
    lines = {"base": lambda x, y: y == 0, "left": lambda x, y: x == 0, "top": lambda x, y: y == 1}
    block = sf.Section(
        grid([0, 1], [0, 1], lines=lines),
        materials={"all": {"criterion": "tresca", "c": "c", "E": 1e4, "nu": 0.3}},
        supports=[{"group": "base", "y": 0}, {"group": "left", "x": 0}],
        stages=[{"loads": {"group": "top", "pressure": added}} for added in (50, 50, -80)],
        outputs={f"F{n}": {"quantity": "factor_of_safety", "stage": str(n)} for n in (1, 2, 3)},
    )
    # It carries 2c. The last stage unloads, and gets the factor of the first that collapsed.
    assert block.run({"c": 30}) == pytest.approx({"F1": 1.2, "F2": 0.6, "F3": 0.6}, rel=2e-3)
    assert block.run({"c": 20}) == pytest.approx({"F1": 0.8, "F2": 0.4, "F3": 0.8}, rel=2e-3)
