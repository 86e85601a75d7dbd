"""The recipe on a MOCK of Abaqus, which always exits with 0. Abaqus itself has not been run."""

import shutil
import sys

import pytest

import surefem as sf
from surefem.workflow.pipeline.load import load_study

MOCK = r"""import sys
if sys.argv[1] == "post":
    print("u = 0.5")
    if "6" in open("job.inp").read():
        print("Traceback (most recent call last):\nKeyError: 'U'", file=sys.stderr)
    sys.exit()
assert sys.argv[1:] == ["job=job", "interactive"]
head = "Abaqus/Standard 2024.HF2      DATE 01-Jan-2025 TIME 10:00:00\n   1  1  1  0  1  1  0.500\n"
success = "\n THE ANALYSIS HAS COMPLETED SUCCESSFULLY\n"
files = {
    "1": {"job.sta": head + success, "job.msg": " ***NOTE: THE SOLUTION APPEARS TO BE DIVERGING"},
    "2": {
        "job.sta": head + "\n THE ANALYSIS HAS NOT BEEN COMPLETED\n",
        "job.msg": "\n ***ERROR: TOO MANY ATTEMPTS MADE\n    FOR THIS INCREMENT\n\n SUMMARY\n",
    },
    "3": {"job.sta": head},
    "4": {"job.dat": " ***ERROR: Unknown keyword\n"},
    "5": {"job.sta": head + success + head},
    "6": {"job.sta": head + success},
}
for name, text in files[open("job.inp").read()[0]].items():
    open(name, "w").write(text)
"""
OUTPUTS = {"u": sf.Pattern("stdout.log", r"u = (\S+)")}


@pytest.fixture
def launcher(tmp_path):
    (tmp_path / "mock.py").write_text(MOCK)
    (tmp_path / "wall.inp").write_text("{{ case }}\n")
    return [sys.executable, "-S", "mock.py"]


def test_only_a_stated_success_is_done(launcher, tmp_path):
    options = {"command": launcher, "post": [*launcher, "post"], "keep": "outputs"}
    model = sf.Abaqus("wall.inp", outputs=OUTPUTS, base=tmp_path, **options)
    runs = sf.Campaign(model, tmp_path / "c").run({"case": range(1, 7)})
    assert runs.reason_codes == ("", *["solver_log"] * 5)
    causes = ["MADE FOR THIS INCREMENT", "does not end", "Unknown key", "does not end", "KeyError"]
    for reason, cause in zip(runs.failed["reason"], causes, strict=True):
        assert cause in reason
    assert runs.solver_versions[0] == "Abaqus 2024.HF2"


def test_a_plain_external_model_heeds_the_status_file(launcher, tmp_path):
    def run(**options):
        command = [[*launcher, "job=job", "interactive"], [*launcher, "post"]]
        templates = {"job.inp": "wall.inp"}
        model = sf.External(command, templates=templates, outputs=OUTPUTS, base=tmp_path, **options)
        runs = sf.Campaign(model, tmp_path / "c").run({"case": [1, 2]})
        return runs.solved, runs.reason_codes

    assert run() == (2, ("", "solver_log"))
    assert run(ignore_lines=["NOT BEEN COMPLETED"]) == (0, ("", ""))


def test_input_files_are_templates_and_the_job_is_ours(tmp_path):
    deck = (
        '** *INCLUDE, INPUT=old.inp\n*Include, input="my soil.inp"\n*NODE, NSET=A,\n INPUT=n.txt\n'
    )
    (tmp_path / "wall.inp").write_text(deck)
    (tmp_path / "my soil.inp").write_text("{{ E / 3 }}")
    (tmp_path / "n.txt").touch()
    sf.Abaqus(tmp_path / "wall.inp", outputs=OUTPUTS).prepare({"E": 1e-5}, tmp_path / "r")
    assert (tmp_path / "r/my soil.inp").read_text() == "3.33333333333e-06"
    assert (tmp_path / "r/n.txt").exists()
    with pytest.raises(sf.SurefemError, match="Leave 'job=wall' out"):
        sf.Abaqus(tmp_path / "wall.inp", outputs=OUTPUTS, command=["abaqus", "job=wall"])


EXAMPLE_MOCK = r"""import runpy, sys
from types import SimpleNamespace as Of
if sys.argv[1] == "python":
    rows = [line.strip().split(",") for line in open("job.inp")]
    after = {row[0]: following for row, following in zip(rows, rows[1:])}
    stiffness = float(after["*ELASTIC"][0]) * float(after["*SOLID SECTION"][0]) / 2000
    stretch = float(after["*CLOAD"][2]) / stiffness
    values = [Of(nodeLabel=1, data=[0]), Of(nodeLabel=2, data=[stretch])]
    odb = Of(steps={"PULL": Of(frames=[Of(fieldOutputs={"U": Of(values=values)})])}, close=int)
    sys.modules["odbAccess"] = Of(openOdb=lambda path, readOnly: odb)
    runpy.run_path(sys.argv[2])
else:
    open("job.sta", "w").write(" THE ANALYSIS HAS COMPLETED SUCCESSFULLY\n")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the mock is a script with a #! line")
def test_the_example(root, tmp_path, monkeypatch):
    folder = shutil.copytree(root / "examples/abaqus_bar", tmp_path / "study")
    (tmp_path / "abaqus").write_text(f"#!{sys.executable} -S\n{EXAMPLE_MOCK}")
    (tmp_path / "abaqus").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    model = load_study(folder / "study.toml").model
    assert model.run({"F": 100, "E": 200, "A": 500}) == pytest.approx({"u": 2})
