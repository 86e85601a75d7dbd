import numpy as np
import pytest

import surefem as sf
from surefem.fe_adapters.tunnel.bolting import Bolting, Pattern
from surefem.fe_adapters.tunnel.layout import lay_out

ELASTIC = {"radius": 3, "p0": 4, "E": 500, "nu": 0.3, "mesh_density": 0.5}
RADIAL = {"radial_density": 2, "radial_area": 3e-4, "radial_E": 2e5, "radial_strength": 650}
FACE = {"face_density": 2, "face_area": 1e-3, "face_E": 2e4, "face_strength": 300}


def solve(criterion="tresca", **more):
    strength = {} if criterion == "elastic" else {"c": 2}
    return sf.Tunnel(criterion=criterion, **ELASTIC, **strength, **more).solve()


def test_no_density_is_no_bolts():
    bare = solve().outputs
    assert solve(radial_density=0).outputs == solve(**{**FACE, "face_density": 0}).outputs == bare
    assert solve(**{**RADIAL, "radial_density": 1e-7}).outputs == pytest.approx(bare, rel=1e-5)


@pytest.mark.parametrize(
    ("criterion", "more"),
    [
        ("elastic", {}),
        ("von-mises", {}),
        ("mohr-coulomb", {"phi": 10, "psi": 0, "tensile_strength": 0}),
        ("drucker-prager", {"phi": 10, "psi": 0, "cone": "outer"}),
    ],
)
def test_each_family_holds_back_its_own_surface(criterion, more):
    bare, radial, face = (solve(criterion, **more, **bolts).outputs for bolts in ({}, RADIAL, FACE))
    assert radial["u_wall"] < min(0.99 * bare["u_wall"], face["u_wall"])
    assert face["u_face"] < min(0.99 * bare["u_face"], radial["u_face"])


@pytest.mark.parametrize("length", [0.2, 1.7, 4.0, 30.0])
def test_the_steel_in_the_mesh_is_that_of_the_given_lengths(length):
    layout = lay_out(3, 0, 1, 1, 1)
    dug, face = layout.faces[-2:]
    bolts = Bolting(Pattern(5, 1, length), Pattern(7, 1, length)).during(layout, dug, face)
    volumes = np.outer(np.diff(layout.z), np.pi * np.diff(layout.r**2)).ravel()
    steel, axial = bolts.stiffness * volumes, bolts.angle == 90
    assert steel[~axial].sum() == pytest.approx(5 * 2 * np.pi * 3 * layout.z[dug] * length)
    assert steel[axial].sum() == pytest.approx(7 * np.pi * 3**2 * length)


def test_longer_bolts_help_without_jumps():
    lengths = np.linspace(1, 3, 6)
    runs = [solve(**RADIAL, **FACE, radial_length=x, face_length=x).outputs for x in lengths]
    for name in ("u_wall", "u_face"):
        gains = -np.diff([run[name] for run in runs])
        assert (gains > 0).all()
        assert (gains[1:] < 1.5 * gains[:-1]).all()


def test_strength_in_elastic_ground_is_not_needed_and_says_so():
    given = solve("elastic", **RADIAL)
    without = solve("elastic", **{k: v for k, v in RADIAL.items() if k != "radial_strength"})
    assert given.outputs == without.outputs
    assert "no effect" in given.warnings[0]
    assert without.warnings == ()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"radial_length": 4}, "needs 'radial_density'"),
        ({"face_density": 1}, "needs 'face_area'"),
        ({"face_density": 1, "face_area": 1e-3, "face_E": 1}, "needs 'face_strength'"),
        ({**RADIAL, "radial_density": -1}, "radial_density cannot"),
        ({**RADIAL, "radial_area": 314}, "radial_density × radial_area"),
        ({**RADIAL, "radial_E": 0}, "radial_E must"),
        ({**FACE, "face_strength": -1}, "face_strength must"),
        ({**FACE, "face_length": 0}, "face_length must"),
        ({**FACE, "face_length": 31}, "face_length cannot"),
    ],
)
def test_impossible_or_incomplete_bolts_are_refused_by_name(more, message):
    with pytest.raises(sf.SurefemError, match=message):
        solve(**more)
