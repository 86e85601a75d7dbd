"""The recipe on real OpenSeesPy. Only Tcl is a mock."""

import sys
from importlib import metadata

import pytest

import surefem as sf

SPRING = """import sys
import openseespy.opensees as ops
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(1, 0.0); ops.node(2, 0.0); ops.fix(1, 1)
ops.uniaxialMaterial("ElasticPP", 1, 400.0, 0.25)
ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
ops.recorder("Node", "-file", "u.out", "-time", "-node", 2, "-dof", 1, "disp")
ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, float({{ F }}))
ops.system("BandGeneral"); ops.numberer("Plain"); ops.constraints("Plain")
ops.test("NormUnbalance", 1e-9, 5); ops.algorithm("Newton"); ops.integrator("LoadControl", 0.1)
ops.analysis("Static")
"""
LAST = {"u": sf.Pattern("u.out", r"^\S+ (\S+)", take="last")}


@pytest.fixture
def spring(tmp_path, opensees):
    """It has a stiffness of 400, and yields at 100."""

    def make(analysis="ops.analyze(10)", **options):
        (tmp_path / "spring.py").write_text(SPRING + analysis)
        return sf.OpenSees("spring.py", outputs=LAST, base=tmp_path, **options)

    return make


def test_a_load_above_the_capacity_fails_its_run(spring, tmp_path):
    runs = sf.Campaign(spring(), tmp_path / "c").run({"F": [60, 150, 250]})
    assert runs.y["u"].tolist() == pytest.approx([60 / 400])
    assert runs.reason_codes == ("", "solver_log", "solver_log")
    [reason] = set(runs.failed["reason"])
    assert "the Algorithm failed" in reason
    release = ".".join(metadata.version("openseespy").split(".")[:2])
    assert all(text.startswith(f"OpenSees {release}") for text in runs.solver_versions)


def test_a_plain_external_model_fails_it_too(opensees, tmp_path):
    (tmp_path / "plain.py").write_text(SPRING.replace("{{ F }}", "sys.argv[1]") + "ops.analyze(10)")
    model = sf.External([sys.executable, "plain.py", "{{ F }}"], outputs=LAST, base=tmp_path)
    with pytest.raises(sf.RunFailed, match="analyze failed"):
        model.run({"F": 150}, tmp_path / "r")


def test_a_plain_script_that_recovers_keeps_its_run_and_warns(opensees, tmp_path):
    steps = (
        "ops.integrator('LoadControl', 2)\nif ops.analyze(1):\n"
        "    ops.integrator('LoadControl', 0.1); ops.analyze(10)"
    )
    (tmp_path / "plain.py").write_text(SPRING.replace("{{ F }}", "sys.argv[1]") + steps)
    model = sf.External([sys.executable, "plain.py", "{{ F }}"], outputs=LAST, base=tmp_path)
    runs = sf.Campaign(model, tmp_path / "c").run({"F": [80]})
    assert runs.y["u"].tolist() == pytest.approx([80 / 400])
    assert [text.code for text in runs.warnings] == ["doubtful_output"]


@pytest.mark.parametrize(
    ("analysis", "reason"),
    [
        ("ops.analyze(10); ops.integrator('LoadControl', -0.1); ops.analyze(1)", "analyze failed"),
        ("ops.logFile('log', '-noEcho'); ops.analyze(10)", "Algorithm failed"),
        ("ops.test('NormUnbalance', 1e-9, 2, 5); ops.analyze(10)", "going on"),
        ("ops.analyze(1); ops.nodeEigenvector(2, 1, 1); ops.analyze(1)", "before its end"),
        ("ops.analyze(1); raise KeyError('typo')", "typo"),
        ("ops.load(2, 1.0, 1.0); ops.analyze(1)", "incorrect size"),
        ("ops.element('truss', 2, 1, 2, 1.0, 1); ops.analyze(1)", "zero length"),
        (
            "ops.recorder('Node', '-file', 'v', '-node', 9, 2, '-dof', 1, 'disp'); ops.analyze(1)",
            "-node 9",
        ),
    ],
)
def test_failures_that_leave_results(spring, tmp_path, analysis, reason):
    with pytest.raises(sf.RunFailed, match=reason):
        spring(analysis).run({"F": 150}, tmp_path / "r")


def test_a_script_that_recovers_says_so_and_is_not_solved_again(spring, tmp_path):
    analysis = """
ops.test("NormDispIncr", 1e-30, 1)
if ops.analyze(10):
    ops.test("NormUnbalance", 1e-9, 5)
    if ops.analyze(10) == 0:
        print("CONVERGED")
sys.exit()
"""
    design = {"F": [60, 150]}
    assert sf.Campaign(spring(analysis), tmp_path / "c").run(design).x.empty
    runs = sf.Campaign(spring(analysis, done_when="^CONVERGED"), tmp_path / "c").run(design)
    assert (runs.solved, runs.y["u"].tolist()) == (0, [0.15])
    assert "did not print" in runs.failed["reason"].iloc[0]


def test_a_module_beside_the_script_goes_with_it(spring, tmp_path):
    (tmp_path / "steps.py").write_text("COUNT = 5")
    model = spring("import steps\nif __name__ == '__main__': ops.analyze(steps.COUNT)")
    assert model.run({"F": 80}) == {"u": 0.1}


def test_the_example_against_its_closed_form(opensees, root):
    sag = sf.Pattern("sag.out", r"^\S+ (\S+)", take="absmax")
    script = root / "examples/opensees_truss/truss.py"
    model = sf.OpenSees(script, arguments=["{{ P }}", "{{ fy }}"], outputs={"sag": sag})
    for load, strain in [(240, 200 / 200e3), (480, 355 / 200e3 + 45 / 4e3)]:
        assert model.run({"P": load, "fy": 355})["sag"] == pytest.approx(strain * 5000 / 0.6, 1e-5)


def test_without_openseespy_the_campaign_stops(tmp_path):
    (tmp_path / "spring.py").write_text(SPRING)
    model = sf.OpenSees(tmp_path / "spring.py", outputs=LAST, command=[sys.executable, "-S", "-E"])
    with pytest.raises(sf.SurefemError, match="Cannot import openseespy: No module named"):
        sf.Campaign(model, tmp_path / "c").run({"F": [1]})


def test_a_tcl_script_must_state_its_success(tmp_path):
    (tmp_path / "frame.tcl").write_text("set F {{ F }}")
    with pytest.raises(sf.SurefemError, match="done_when"):
        sf.OpenSees(tmp_path / "frame.tcl", outputs=LAST)
    mock = "import sys; print(1, 2, file=open('u.out', 'w')); print(open(sys.argv[1]).read())"
    options = {"command": [sys.executable, "-S", "-c", mock], "done_when": "F 1"}
    model = sf.OpenSees(tmp_path / "frame.tcl", outputs=LAST, **options)
    assert sf.Campaign(model, tmp_path / "c").run({"F": [1, 2]}).reason_codes == ("", "solver_log")
    (tmp_path / "frame.tcl").write_text("no such command\n    while executing\nset F {{ F }}")
    with pytest.raises(sf.RunFailed, match="at an error"):
        sf.OpenSees(tmp_path / "frame.tcl", outputs=LAST, **options).run({"F": 1}, tmp_path / "r")
