import json
import subprocess

import pytest

import surefem as sf
from surefem.errors import RunWarning

POINT = {"p": 0.6, "E": 30.0, "t": 0.2}
LAME = "p*0.5*1.2/(1000*E) * (0.6*0.25 + (0.5 + t)^2) / ((0.5 + t)^2 - 0.25)"
U = sf.Formula({"u": LAME}).run(POINT)["u"]
BORE = sf.CalculiXDat("displacements", "bore", "vx", id=1)
PLASTIC = ("*SOLID", "*PLASTIC\n1.0, 0\n*SOLID")
STAGE = "*STEP\n*STATIC\n*MODEL CHANGE,TYPE=ELEMENT,{}\n4\n*END STEP\n"
STAGES = STAGE.format("REMOVE") + STAGE.format("ADD=STRAIN FREE")
END = "*END STEP\n"


@pytest.fixture
def pipe(root, tmp_path, ccx):
    def make(*edits, outputs=None, **options):
        text = (root / "examples/calculix_pipe/pipe.inp").read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "pipe.inp").write_text(text)
        return sf.CalculiX(tmp_path / "pipe.inp", outputs=outputs or {"u": BORE}, **options)

    return make


def test_the_example_agrees_with_lame(root, tmp_path, ccx):
    sf.run_study(root / "examples/calculix_pipe/study.toml", out=tmp_path)
    found = json.loads((tmp_path / "results.json").read_text())["limit_states"]["opening"]
    inputs = {"p": sf.Gumbel(0.6, cov=0.12), "E": sf.Lognormal(30, cov=0.1)}
    inputs = sf.Inputs({**inputs, "t": sf.Normal(0.2, sd=0.01)})
    exact = sf.form(sf.Problem(inputs, f"5e-5 - {LAME}"))
    assert found["form"]["beta"] == pytest.approx(exact.beta, abs=0.03)


@pytest.mark.parametrize("p", [0.6, 1.234567890123456e-05, 1e-99])
def test_long_and_tiny_numbers(pipe, p):
    assert pipe().run({**POINT, "p": p})["u"] == pytest.approx(U * p / 0.6, rel=1e-4, abs=0)


@pytest.mark.parametrize("static", ["*STATIC", "*STATIC\n0.5, 2.", "*STATIC\n,3"])
@pytest.mark.parametrize("step", ["*STEP", "*STEP, NLGEOM"])
def test_the_last_time_is_worked_out(pipe, static, step):
    twice = (END, f"{END}{step}\n{static}\n*DLOAD\n1, P4, 1.2\n{END}")
    assert pipe(twice).run(POINT)["u"] == pytest.approx(2 * U, rel=1e-3)


def test_stresses_includes_and_mode_shapes(pipe, tmp_path):
    (tmp_path / "density.inp").write_text("*DENSITY\n{{ t/80 }}\n")
    model = pipe(
        ("*SOLID", "*INCLUDE, INPUT=density.inp\n*SOLID"),
        (END, f"{END}*STEP\n*FREQUENCY\n2\n{END}"),
        outputs={
            "u": sf.CalculiXDat("displacements", component="magnitude", take="max"),
            "s": sf.CalculiXDat("stresses", "WALL", "mises", take="max"),
            "f": sf.CalculiXDat("frequency", id=1),
        },
    )
    found = model.run(POINT)
    assert found["u"] == pytest.approx(U, rel=1e-3)
    k, r = 0.6 * 0.25 / 0.24, 0.5 + 0.025 * (1 - 0.6**0.5)  # the innermost Gauss point
    assert found["s"] == pytest.approx(k * (3 * (0.7 / r) ** 4 + 0.36) ** 0.5, rel=0.01)
    ring = (30e3 / 0.96 / 0.0025) ** 0.5 / (2 * 3.1416 * 0.6)
    assert found["f"] == pytest.approx(ring, rel=0.03)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ([("{{ p }}", "{{ p : .15e }}")], "first 20 characters"),
        ([("{{ p }}", "5.000000000000000e+02")], "first 20 characters"),
        ([(END, "")], "END STEP"),
        ([("*SOLID", "*INCLUDE,INPUT=absent.inp\n*SOLID")], "no file"),
        ([("*STEP\n", STAGES + "*STEP\n")], "removed in step 1"),
        ([(END, END + STAGES)], "non-linear"),
        (
            [("*STEP\n", "*INITIAL CONDITIONS,TYPE=STRESS\n*STEP\n"), (END, END + STAGES), PLASTIC],
            "PLASTIC STRAIN",
        ),
    ],
)
def test_decks_that_are_refused(pipe, edits, message):
    with pytest.raises(sf.SurefemError, match=message) as caught:
        pipe(*edits).run(POINT)
    assert not isinstance(caught.value, sf.RunFailed)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ([("*SOLID", "*MOHR COULOMB\n30, 0\n*SOLID")], "ignored the card .MOHR"),
        ([("*DLOAD", "*DLAOD")], "ignored the card|ERROR"),
        ([("PRINT, NSET=BORE", "PRINT, NSET=BOER")], "does not exist"),
        ([("{{ p }}", "{{ sqrt(-p) }}")], "not started"),
        ([("{{ p }}", "NaN")], "NaN"),
        ([("{{ 1000*E }}", "abc")], "status 201.*ERROR"),
        ([PLASTIC, ("*STATIC", "*STATIC\n0.2, 1, 0.05")], "status 201"),
    ],
)
def test_runs_that_fail(pipe, tmp_path, edits, message):
    with pytest.raises(sf.RunFailed, match=message):
        pipe(*edits).run(POINT, tmp_path / "r")


def test_a_buckling_factor_agrees_with_euler(tmp_path, ccx):
    lines = [
        "*NODE",
        *(f"{i + 1}, {i / 20}, 0, 0" for i in range(21)),
        "*ELEMENT,TYPE=B32R,ELSET=B",
    ]
    lines += [f"{e}, {2 * e - 1}, {2 * e}, {2 * e + 1}" for e in range(1, 11)]
    lines += ["*MATERIAL,NAME=M", "*ELASTIC", "{{ E }}, 0", "*BOUNDARY", "1, 1, 6"]
    lines += ["*BEAM SECTION,ELSET=B,MATERIAL=M,SECTION=RECT", "0.02, 0.02", "0, 0, 1"]
    lines += ["*STEP", "*BUCKLE", "2", "*CLOAD", "21, 1, -1000", END]
    (tmp_path / "strut.inp").write_text("\n".join(lines))
    outputs = {"factor": sf.CalculiXDat("buckling factor", id=1)}
    found = sf.CalculiX(tmp_path / "strut.inp", outputs=outputs).run({"E": 2e11})
    assert 1000 * found["factor"] == pytest.approx(3.1416**2 * 2e11 * 0.02**4 / 48, rel=0.01)


def test_an_old_dat_file_is_refused(pipe, tmp_path):
    (tmp_path / "job.dat").write_text("")
    with pytest.raises(sf.SurefemError, match="old value"):
        pipe(files=[tmp_path / "job.dat"])


def test_axisymmetric_reactions_are_a_doubt(pipe):
    model = pipe(
        ("*MATERIAL", "*NSET, NSET=TOP, GENERATE\n21, 29\n*MATERIAL"),
        (END, f"*NODE PRINT, NSET=TOP, TOTALS=ONLY\nRF\n{END}"),
        outputs={"f": sf.CalculiXDat("total force", "TOP", "fy")},
    )
    with pytest.warns(RunWarning, match="180"):
        assert 180 * model.run(POINT)["f"] == pytest.approx(0.4 * 0.6 * 3.1416 / 4, rel=2e-3)


@pytest.mark.parametrize("lost", ["job.frd", "job.sta"])
def test_solved_elsewhere(pipe, tmp_path, ccx, lost):
    def solve(model, folder):
        model.prepare(POINT, folder)
        assert model.reread(POINT, folder) is None
        subprocess.run([ccx, "-i", "job"], cwd=folder, capture_output=True)
        (folder / lost).unlink()
        return model.reread(POINT, folder)

    with pytest.warns(RunWarning, match="could not be checked"):
        assert solve(pipe(), tmp_path / "a")["u"] == pytest.approx(U, rel=1e-4)
        with pytest.raises(sf.RunFailed, match="stopped before time 1"):
            solve(pipe(PLASTIC, ("*STATIC", "*STATIC\n0.2, 1, 0.05")), tmp_path / "b")
    assert "displacements" in (tmp_path / "b/job.dat").read_text()
