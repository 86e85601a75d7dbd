"""Patterns in a file's name, and collections."""

import meshio
import numpy as np
import pytest

import surefem as sf

STEPS = "for i in (1, 2, 10): open(f'u_{i}.txt', 'w').write(f'{x * (5 - i)} 0\\n')"
PEAKS = {"0.25": 1.0, "0.5": -9.0, "2": 4.0, "1e+01": 3.0}


@pytest.mark.parametrize(("take", "value"), [("first", 8), ("last", -10), ("max", 8), ("sum", 4)])
def test_files_come_in_the_order_of_their_numbers(solver, tmp_path, take, value):
    (tmp_path / "u_99.txt").write_text("100 0\n")
    outputs = {"u": sf.Column("u_*.txt", 1, take=take)}
    model = solver(STEPS, outputs=outputs, files=["u_99.txt"], keep="outputs")
    assert model.run({"x": 2}, tmp_path / "r") == {"u": value}
    assert model.reread({"x": 2}, tmp_path / "r") == {"u": value}
    (tmp_path / "r/u_10.txt").unlink()
    assert model.reread({"x": 2}, tmp_path / "r") is None


@pytest.mark.parametrize(
    ("file", "take", "message"),
    [
        ("u_*.txt", None, "Several files"),
        ("u_*.txt", "mean", "Several files"),
        ("*.txt", "last", "no order"),
        ("w_*.txt", "last", "wrote no"),
    ],
)
def test_a_pattern_that_leaves_doubt(solver, tmp_path, file, take, message):
    model = solver(f"{STEPS}\nopen('v.txt', 'w')", outputs={"u": sf.Column(file, 1, take=take)})
    with pytest.raises(sf.RunFailed, match=message):
        model.run({"x": 2}, tmp_path / "r")


@pytest.fixture
def meshes(solver, tmp_path):
    """Reads a run that has written a mesh for each time, and their collection."""
    folder = tmp_path / "made"
    folder.mkdir()
    points, cells = np.eye(3), [("triangle", np.array([[0, 1, 2]]))]
    for time, peak in PEAKS.items():
        meshio.Mesh(points, cells, {"p": np.array([0, peak, 0.5])}).write(folder / f"t_{time}.vtu")
    entries = "".join(f'<DataSet timestep="{t}" file="t_{t}.vtu"/>' for t in reversed(PEAKS))
    (folder / "t.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")

    def read(file, **options):
        code = f"import shutil; shutil.copytree({str(folder)!r}, '.', dirs_exist_ok=True)"
        model = solver(code, outputs={"p": sf.Vtu(file, "p", **options)}, keep="outputs")
        run = tmp_path / f"r{len(list(tmp_path.iterdir()))}"
        found = model.run({"x": 1}, run)
        assert model.reread({"x": 1}, run) == found
        return found["p"]

    return read


@pytest.mark.parametrize("file", ["t_*.vtu", "t.pvd"])
def test_the_last_time_and_the_extreme_over_all(meshes, file):
    assert meshes(file, time="last", take="max") == 3
    assert meshes(file, time="all", take="max") == 4
    assert meshes(file, time="all", at=(0, 1, 0), take="absmax") == 9
    with pytest.raises(sf.RunFailed, match="several files"):
        meshes(file, take="max")


def test_a_time_of_a_collection(meshes):
    assert meshes("t.pvd", time=0.5, take="min") == -9
    with pytest.raises(sf.RunFailed, match="nearest is 2"):
        meshes("t.pvd", time=3, take="min")
    with pytest.raises(sf.SurefemError, match=r"Only a \.pvd"):
        meshes("t_*.vtu", time=2, take="min")


def test_the_parts_of_a_parallel_run_have_no_last_file(solver, tmp_path):
    code = "for t in 1, 2:\n for p in 0, 1: open(f'u_{t}_{p}.txt', 'w').write(f'{t - p}\\n')"
    with pytest.raises(sf.RunFailed, match="times and parts"):
        solver(code, outputs={"u": sf.Column("u_*.txt", 1, take="last")}).run({"x": 1})
    assert solver(code, outputs={"u": sf.Column("u_*.txt", 1, take="max")}).run({"x": 1})["u"] == 2
