import pandas as pd
import pytest

import surefem as sf
from surefem.workflow.cli.solve import solve_at_means
from surefem.workflow.pipeline.load import load_study

INPUTS = '[inputs]\nR = { dist = "lognormal", mean = 10, sd = 3, unit = "kN" }\nS = 4\n'
MODEL = '[model]\nkind = "python"\nfile = "beam.py"\nfunction = "beam"\n'
LIMITS = '[quantities]\ntwice = "2 * S"\n[limit_states]\n"[red]sag" = "spare - twice"\n'
BEAM = """
from surefem.errors import RunFailed, warn_of_run

def beam(R, S):
    if S > R:
        raise RunFailed("It broke.")
    warn_of_run("The mesh is coarse.")
    return {"spare": R - S}
"""
TUNNEL = """
[inputs]
E = { dist = "normal", mean = 500, sd = 50 }
[model]
kind = "tunnel"
criterion = "elastic"
radius = 5
p0 = 4
nu = 0.2
round_length = 15
"""


@pytest.fixture
def write(tmp_path):
    def study(text):
        (tmp_path / "beam.py").write_text(BEAM)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return study


@pytest.fixture
def solve(write, capsys):
    """Whether the run succeeded, and the words that it printed."""

    def run(text, mesh_study=False):
        done = solve_at_means(load_study(write(text)), None, mesh_study=mesh_study)
        return done, " ".join(capsys.readouterr().out.split())

    return run


def test_a_python_model(solve):
    done, printed = solve(INPUTS + MODEL + LIMITS)
    assert done
    for words in ("R 10 kN", "spare 6", "Warning: The mesh is coarse.", "[red]sag -2 fails"):
        assert words in printed


def test_limit_states_a_model_and_random_inputs_are_each_optional(solve):
    assert "spare 6" in solve(INPUTS + MODEL)[1]
    assert "margin 6 safe" in solve(INPUTS + '[limit_states]\nmargin = "R - S"')[1]
    assert "sag 8 safe" in solve("[inputs]\nR = 20\nS = 4\n" + MODEL + LIMITS)[1]


def test_mistakes_are_refused(solve):
    with pytest.raises(sf.SurefemError, match="nothing to solve"):
        solve(INPUTS)
    with pytest.raises(sf.SurefemError, match="--mesh-study needs"):
        solve(INPUTS + MODEL, mesh_study=True)
    with pytest.raises(sf.SurefemError, match="Did you mean 'u_wall'"):
        solve(TUNNEL + '[limit_states]\nwall = "1 - u_wal"')


def test_a_failed_run_exits_with_status_1(cli, write):
    done = cli("solve", write(INPUTS.replace("S = 4", "S = 40") + MODEL + LIMITS))
    assert done.returncode == 1
    assert "It broke." in done.stdout and "Traceback" not in done.stderr


def test_a_tunnel_writes_its_files_and_a_failed_one_leaves_none(invoke, write, solve, tmp_path):
    done = invoke("solve", write(TUNNEL), "--out", tmp_path / "study.run", "--mesh-study")
    assert done.exit_code == 0, done.stderr
    folder = tmp_path / "study.run/solve"
    assert len(list(folder.glob("*.png"))) == 6 and (folder / "fields.vtu").exists()
    meshes = pd.read_csv(folder / "mesh_study.csv", index_col="mesh_density")
    assert meshes.loc[1, "u_wall"] == pytest.approx(0.048, rel=0.01)
    assert f"{meshes.loc[2, 'u_wall']:.5g}" in done.stdout
    assert pd.read_csv(folder / "face_profile.csv")["u"][0] == meshes.loc[1, "u_face"]
    assert pd.read_csv(folder / "wall_profile.csv")["u"].max() == pytest.approx(0.048, rel=0.05)

    done, printed = solve(TUNNEL.replace("p0 = 4", "p0 = 4000"))
    assert not done and "The tunnel closes" in printed
    assert not list(folder.iterdir())
