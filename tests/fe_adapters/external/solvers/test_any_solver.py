"""Signs of failure in the logs of any program, and the version of the solver."""

import json
import re
import sys
import tomllib

import pytest

import surefem as sf
from surefem.fe_adapters.external.solvers.signs import suspect_lines
from surefem.workflow.cli.check import check_and_try
from surefem.workflow.pipeline.load import load_study

SUSPECT = [
    "Step 7 did not converge",
    " *** ERROR ***   CP = 1.2   TIME= 10:00:00",
    "*** USER FATAL MESSAGE 9050 (SEKRRS)",
    "ERROR: can't open 'mesh (2).msh'",
    "Newton: no convergence after 25 iterations",
    "Linear solve did not converge due to DIVERGED_ITS iterations 10000",
    "Warning: Matrix is singular to working precision.",
    "Calculation failed in phase 3",
    "Traceback (most recent call last):",
]
HARMLESS = [
    "Converged in 4 iterations, error: 1e-9",
    "error: 3.2e-07",
    "ERROR NORM 1e-4",
    " NUMBER OF ERROR MESSAGES ENCOUNTERED= 0",
    "     0 ERROR MESSAGES",
    "0 steps failed to converge",
    "Steps not converged: 0",
    "No fatal error was found",
    " no convergence",
    "# stop if the step failed",
    "failure criterion: Mohr-Coulomb",
]


@pytest.mark.parametrize("name", ["stdout.log", "job.msg"])
@pytest.mark.parametrize("line", SUSPECT)
def test_a_suspect_line_comes_with_options_that_work(tmp_path, name, line):
    (tmp_path / name).write_text("\n".join([*HARMLESS, line, line]))
    [notice] = suspect_lines(tmp_path, [])
    found = re.search(r"add (fail_on = .*) to \[model\]. If not, add (.*)\.$", notice)
    options = tomllib.loads("\n".join(found.groups()))
    [regex] = options["fail_on"] if name == "stdout.log" else options["fail_on"][name]
    assert re.search(regex, line)
    assert suspect_lines(tmp_path, options["ignore_lines"]) == []


def test_ignoring_every_line_is_refused(solver):
    with pytest.raises(sf.SurefemError, match="every sign"):
        solver(ignore_lines=[".*"])


STUDY = """
[inputs]
x = {{ dist = "normal", mean = 0, sd = 1 }}
[model]
kind = "external"
command = ['{python}', "-S", "solve.py", "{{{{ x }}}}"]
outputs.u = {{ file = "stdout.log", regex = 'u = (\\S+)' }}
{more}
[design]
kind = "lhs"
n = 6
[surrogate]
kind = "response_surface"
[limit_states]
g = "3 - u"
[reliability]
methods = ["form"]
"""
SOLVE = """import sys
print("CalculiX Version 2.17, Copyright(C)")
print("u =", sys.argv[1])
if float(sys.argv[1]) > 0.95:
    print("Step 7 did not converge")
"""


def test_a_study_shows_the_version_and_check_finds_a_line_in_the_tail(tmp_path, capsys):
    def check(more=""):
        path.write_text(STUDY.format(python=sys.executable, more=more))
        assert check_and_try(load_study(path), None)
        return " ".join(capsys.readouterr().out.split())

    path = tmp_path / "study.toml"
    (tmp_path / "solve.py").write_text(SOLVE)
    first = check()
    assert "Solver: CalculiX 2.17" in first and "fail_on" not in first
    folder = sf.run_study(path).folder
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert results["solver_versions"] == {"CalculiX 2.17": 6}
    assert "CalculiX 2.17 (6 runs)" in (folder / "report.html").read_text(encoding="utf-8")
    assert "fail_on = ['not converge']" in check()
    assert "fail_on" not in check("fail_on = ['not converge']")


def test_runs_of_two_versions_are_pointed_out(solver, tmp_path):
    model = solver("print(f'CalculiX Version 2.{x:.0f},'); print('u =', x)", keep="none")
    campaign = sf.Campaign(model, tmp_path / "c")
    assert campaign.run({"x": [20]}).warnings == ()
    runs = campaign.run({"x": [20, 21]})
    assert (runs.reused, runs.solver_versions) == (1, ("CalculiX 2.20", "CalculiX 2.21"))
    assert [text.code for text in runs.warnings] == ["solvers_differ"]


def test_real_calculix_names_its_version_and_looks_harmless(ccx, root, tmp_path):
    model = load_study(root / "examples/calculix_pipe/study.toml").model
    runs = sf.Campaign(model, tmp_path).run({"p": [0.6], "E": 30, "t": 0.2})
    assert re.fullmatch(r"CalculiX 2\.\d+", runs.solver_versions[0])
    [folder] = tmp_path.glob("runs/*")
    assert suspect_lines(folder, []) == []
