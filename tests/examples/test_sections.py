"""The two examples on their own meshes, through the command's code."""

import meshio
import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.workflow.cli.init import write_starter
from surefem.workflow.cli.solve import solve_at_means
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.pipeline.load import load_study


@pytest.fixture
def copy_of(tmp_path):
    def write(example, *replacements):
        path = tmp_path / "study.toml"
        write_starter(path, example)
        text = path.read_text(encoding="utf-8")
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
        return path

    return write


def test_the_tunnels_supports_carry_what_is_left_and_its_lining_is_compressed(copy_of):
    study = load_study(copy_of("horseshoe_tunnel"))
    section = study.model
    solution = section.solve(**{name: study.inputs.centre[name] for name in section.input_names})
    carried = {name: state.reactions[:, 1].sum() for name, state in solution.stages.items()}
    assert carried["initial"] == pytest.approx(50 * (10 * 19 + 45 * 23))
    dug = np.pi / 4 * (23 * 5**2 - 24 * (5**2 - 4.75**2))
    assert carried["initial"] - carried["line heading"] == pytest.approx(dug, rel=1e-3)
    (forces,) = solution.linings.values()
    assert forces["thickness"].to_numpy() == pytest.approx(0.25, rel=0.005)
    assert forces["thrust"].min() > 0 and forces["thrust"].max() == solution.outputs["thrust"]
    assert solution.outputs["u_crown"] < solution.outputs["u_surface"] < 0


def test_solve_writes_each_stage(copy_of, tmp_path):
    study = load_study(copy_of("horseshoe_tunnel"))
    folder = tmp_path / "study.run/solve"
    folder.mkdir(parents=True)
    (folder / "stage-9-old.png").touch()
    assert solve_at_means(study, None, mesh_study=False)
    assert len(list(folder.glob("stage-*.png"))) == 5 and (folder / "section.png").exists()
    dug = meshio.read(folder / "stage-1-dig_heading.vtu")
    mesh = study.model.mesh
    assert sum(map(len, dug.cells)) == len(mesh.cells) - len(mesh.groups["heading"].elements)
    assert len(pd.read_csv(folder / "lining-thrust.csv")) > 100


def test_the_slope_has_chos_factor_in_uniform_clay(copy_of):
    assert load_study(copy_of("slope")).model.run({"cu": 23})["F"] == pytest.approx(1.356, rel=0.02)


def test_solve_draws_the_mechanism_of_a_collapse(copy_of, tmp_path, capsys):
    moved = 'F = { quantity = "u", reduce = "max" }'
    path = copy_of("slope", ("mean = 23", "mean = 12"), ('F = "factor_of_safety"', moved))
    assert not solve_at_means(load_study(path), None, mesh_study=False)
    assert "Stage 'initial'" in capsys.readouterr().out
    assert (tmp_path / "study.run/solve/mechanism-collapse.png").exists()


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('remove = "bench"', 'remove = "bnech"', "stage 'dig bench': remove.*mean 'bench'"),
        ('k0 = "K0"', 'k0 = "k0"', "materials: rock: k0 uses 'k0'.*mean 'K0'"),
        ('k0 = "K0"', 'k0 = "1 - sin(phi)"', "'phi' is in degrees"),
        ("at = [0, 5]", "at = [0, 4.75]", 'add since = "dig heading"'),
        ("fc - stress", "fc - stres", "mean 'stress'"),
        ("[[model.stages]]", "[[model.stage]]", "mean 'stages'"),
        ('"lining" }', '"lining", stage = "line heading" }', "Only a part of the group"),
    ],
)
def test_check_finds_a_wrong_name(copy_of, old, new, reason):
    with pytest.raises(sf.SurefemError, match=reason):
        check_study(load_study(copy_of("horseshoe_tunnel", (old, new))))
