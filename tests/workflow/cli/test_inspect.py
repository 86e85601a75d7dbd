"""What inspect prints must work when it is pasted, and init --deck must lead to a run."""

import json
import re
import shutil
import sys
import tomllib

import meshio
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import surefem as sf
from surefem.workflow.cli.commands import app
from surefem.workflow.cli.init_deck import write_from_deck
from surefem.workflow.cli.inspect import describe
from surefem.workflow.pipeline.load import load_study
from surefem.workflow.study.models import build_model

STRUT = """*INCLUDE,INPUT=../meshes/bar.msh
*MATERIAL,NAME=S\n*ELASTIC\n210000,0\n*SOLID SECTION,ELSET=EALL,MATERIAL=S\n*BOUNDARY\nFIX,1,3
*STEP\n*STATIC\n*CLOAD\nTIP,1,6300.\n*NODE PRINT,NSET=TIP\nU\n*EL FILE\nS\n*END STEP
"""


def pasted(lines, folder):
    """The values that the lines give in a study whose solver writes the files of this folder."""
    copy = f"import shutil; shutil.copytree({str(folder)!r}, '.', dirs_exist_ok=True)"
    keys = tomllib.loads("\n".join(lines))["model"]
    command = [sys.executable, "-c", copy, "{{ x }}"]
    found = build_model({"kind": "external", "command": command, **keys}, folder.parent).run(
        {"x": 1}
    )
    shown = [float(line.rpartition("# ")[2]) for line in lines if re.match(r"\w+ = ", line)]
    assert list(found.values()) == pytest.approx(shown, rel=1e-6)
    sf.Formula({"sum": " + ".join(found)})
    return found


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("abaqus_field.rpt", {"u_u1": 1.2e-4, "u_u2": 1.2e-3}),
        ("abaqus_nodes.dat", {"u1": 3e-4, "u2": 2.3e-3}),
        ("ansys_prvar.lis", {"uy_2": 0.008, "fy_3": 8234.56}),
        ("ansys_prnsol_touching.lis", {"uy": 2.002e-3}),
        ("nastran.f06", {"t2": 2.00002e-3, "r3": 0}),
        ("opensees_node.out", {"opensees_node_3": 0.0105}),
    ],
)
def test_listings(root, name, expected):
    folder = root / "fixtures/solvers"
    assert pasted(describe(folder / name), folder).items() >= expected.items()


def test_a_folder_of_every_other_kind(tmp_path):
    folder = tmp_path / "results"
    (folder / "deep").mkdir(parents=True)
    (folder / "a.csv").write_text("Zeit;Größe [mm];Fall\n1,5;2,5;a\n2,0;-4,5;b\n", "utf-8")
    pd.DataFrame({"lambda": [1, -7]}).to_excel(folder / "b.xlsx", index=False)
    (folder / "deep/c.json").write_text(json.dumps({"a.b": 1, "s": [{"w": [1, -3]}], "ok": True}))
    (folder / "d.txt").write_text("Done\nmax u (mm) = 1.5, v = 2e3\nu: 3\nu: 4 mm\n")
    (folder / "e.odb").write_bytes(b"\0\1\2")
    page = "{}\n\n NODE   FY\n    1  {}\n    2  0.5\n\n"
    (folder / "f.lis").write_text(page.format("LOADS", 6.5) + page.format("REACTIONS", 8.5))
    for step in (9, 10):
        data = {"move": step * np.eye(3)}
        meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])], data).write(folder / f"g_{step}.vtu")
    lines = describe(folder)
    expected = {"gr_e_mm": 4.5, "y_lambda": 7, "a_b": 1, "s_1_w": 3, "max_u_mm": 1.5, "v": 2000}
    expected |= {"u": 4, "fy": 6.5, "fy_2": 8.5, "move_magnitude": 10}
    assert pasted(lines, folder).items() >= expected.items()
    assert any("binary" in line for line in lines)


def test_nothing_to_inspect(tmp_path):
    (tmp_path / "s.toml").touch()
    for path, message in [("absent", "There is no"), ("", "no result files"), ("s.toml", "check")]:
        with pytest.raises(sf.SurefemError, match=message):
            describe(tmp_path / path)


def edit(path, *pairs):
    text = path.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)


def test_from_a_deck_to_a_run(root, tmp_path, ccx):
    deck, study = tmp_path / "mine/strut.inp", tmp_path / "study.toml"
    deck.parent.mkdir()
    deck.write_text(STRUT)
    shutil.copytree(root / "fixtures/solvers", tmp_path / "meshes")
    said = CliRunner().invoke(app, ["init", str(study), "--deck", str(deck)]).output
    assert "for CalculiX" in said and f"surefem check {study}" in said
    edit(tmp_path / "study_deck/strut.inp", ("210000", "{{ E }}"))
    edit(study, ("# E =", "E ="), ("# too_large", "too_large"))
    with pytest.raises(sf.SurefemError, match="exists"):
        write_from_deck(study, deck)
    assert deck.read_text() == STRUT
    loaded = load_study(study)
    runs = sf.Campaign(loaded.model, tmp_path / "study.run").run({"E": [210_000]})
    assert runs.y.iloc[0].to_dict() == pytest.approx({"u_max": 0.2, "mises_max": 210}, rel=1e-4)
    keys = tomllib.loads("\n".join(describe(study)))["model"]
    model = build_model({"kind": "calculix", "deck": "study_deck/strut.inp", **keys}, tmp_path)
    found = model.run({"E": 105_000})
    assert [found["displacements_vx"], found["stress_sxx"]] == pytest.approx([0.4, 210], rel=1e-4)


@pytest.mark.parametrize(
    ("step", "output", "fails", "holds"),
    [
        ("*STATIC", "u_max", 100, 0.5),
        ("*BUCKLE\n2", "buckling_factor", 0.9, 1.1),
        ("*FREQUENCY\n2", "frequency", 0.5, 100),
    ],
)
def test_the_suggested_limit_state_fails_on_the_right_side(tmp_path, step, output, fails, holds):
    deck, study = tmp_path / "strut.inp", tmp_path / "study.toml"
    deck.write_text(STRUT.partition("\n")[2].replace("*STATIC", step))
    write_from_deck(study, deck)
    line = study.read_text().partition("[limit_states]\n# ")[2].splitlines()[0]
    g = sf.Formula(tomllib.loads(line)).predict({output: [fails, holds]}).iloc[:, 0]
    assert g[0] < 0 < g[1]


@pytest.mark.parametrize(
    ("deck", "model", "companion"),
    [
        ("opengeosys_clay/clay.prj", sf.OpenGeoSys, "clay.gml"),
        ("opensees_truss/truss.py", sf.OpenSees, "truss.py"),
    ],
)
def test_the_solver_is_recognised(root, tmp_path, deck, model, companion):
    write_from_deck(tmp_path / "s.toml", root / "examples" / deck)
    keys = tomllib.loads((tmp_path / "s.toml").read_text())["model"]
    assert type(build_model(keys, tmp_path)) is model
    assert (tmp_path / "s_deck" / companion).is_file()
    assert "stdout.log" not in str(keys["outputs"])


@pytest.mark.parametrize(
    ("name", "text", "model", "copied"),
    [
        ("a.inp", "*Part, name=P\n*Node, input=quake.txt\n*Step\n", sf.Abaqus, True),
        ("a.tcl", "timeSeries Path 1 -filePath quake.txt\n", sf.OpenSees, True),
        ("a.tcl", "recorder Node -file quake.txt -node 1 disp\n", sf.OpenSees, False),
        ("a.inp", "/PREP7\n*DO,I,1,3\n", sf.External, False),
        ("my wall.bdf", "SOL 101\n", sf.External, False),
    ],
)
def test_other_decks(tmp_path, name, text, model, copied):
    (tmp_path / name).write_text(text)
    (tmp_path / "quake.txt").write_text("1,0,0\n")
    write_from_deck(tmp_path / "s.toml", tmp_path / name)
    keys = tomllib.loads((tmp_path / "s.toml").read_text())["model"]
    assert type(build_model(keys, tmp_path)) is model
    assert (tmp_path / "s_deck/quake.txt").exists() == copied


@pytest.mark.parametrize(
    ("data", "message"), [(b"*INCLUDE,INPUT=lost.inp\n", "includes lost.inp"), (b"\0", "binary")]
)
def test_a_bad_deck_leaves_nothing(tmp_path, data, message):
    (tmp_path / "a.inp").write_bytes(data)
    with pytest.raises(sf.SurefemError, match=message):
        write_from_deck(tmp_path / "s.toml", tmp_path / "a.inp")
    assert [path.name for path in tmp_path.iterdir()] == ["a.inp"]


@pytest.mark.parametrize(
    ("name", "text", "column"),
    [
        ("a.py", "ops.recorder('Node', '-file', 'u.out',  # top\n  '-time', '-node', 2)\n", 2),
        ("a.tcl", "recorder Node -file u.out \\\n  -time -node 2 disp\n", 2),
        ("a.tcl", "recorder Node -file u.out -node 2 disp  ;# no -time\n", 1),
        ("a.py", "how = ['-time']\nops.recorder('Node', '-file', 'u.out', *how)\n", None),
    ],
)
def test_the_time_of_a_recorder_is_not_offered_as_its_peak(tmp_path, name, text, column):
    (tmp_path / name).write_text(f"# opensees\n{text}")
    write_from_deck(tmp_path / "s.toml", tmp_path / name)
    outputs = tomllib.loads((tmp_path / "s.toml").read_text())["model"]["outputs"]
    assert outputs.get("peak", {}).get("column") == column
    with pytest.raises(sf.SurefemError, match=r"\[inputs\] is empty.*dist ="):
        load_study(tmp_path / "s.toml")
