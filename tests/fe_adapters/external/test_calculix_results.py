"""Each kind of analysis on the real ccx, with a steel bar of 200 x 10 x 12 mm."""

import math
import shutil

import pytest

import surefem as sf
from surefem.errors import RunWarning

BAR = """*INCLUDE,INPUT=bar.msh
*MATERIAL,NAME=S\n*ELASTIC\n210000,0.3\n*DENSITY\n7.8e-9\n*CONDUCTIVITY\n50\n*SPECIFIC HEAT\n4.6e8
*SOLID SECTION,ELSET=EALL,MATERIAL=S\n*BOUNDARY\nFIX,1,3
"""
END = "*END STEP\n"
BEND = "*CLOAD\nTIP,2,{{ F/4 }}\n*NODE PRINT,NSET=TIP\nU\n" + END
MODES = "*STEP,INC=10000\n*FREQUENCY,STORAGE=YES\n3\n" + END
BUCKLE = "*STEP\n*BUCKLE\n1\n*CLOAD\nTIP,1,{{ -F/4 }}\n" + END
COLD = "*INITIAL CONDITIONS,TYPE=TEMPERATURE\nNALL,0\n"
FACTOR = {"y": sf.CalculiXDat("buckling factor", id=1)}
EULER = math.pi**2 * 210_000 * 1000 / 400**2
SAG = 100 * 200**3 / (3 * 210_000 * 1000)

pytestmark = pytest.mark.filterwarnings("error::surefem.errors.RunWarning")


@pytest.fixture
def bar(root, tmp_path, ccx):
    shutil.copy(root / "fixtures/solvers/bar.msh", tmp_path)

    def make(steps, outputs, **options):
        (tmp_path / "bar.inp").write_text(BAR + steps)
        return sf.CalculiX(tmp_path / "bar.inp", outputs=outputs, **options)

    return make


def tip(component="vy", **options):
    return {"y": sf.CalculiXDat("displacements", "TIP", component, id=41, **options)}


@pytest.mark.parametrize("load", [1, 1000, 11_871])
def test_a_sound_buckling_factor_is_read_without_a_word(bar, load):
    assert bar(BUCKLE, FACTOR).run({"F": load})["y"] * load == pytest.approx(EULER, rel=0.01)


@pytest.mark.parametrize("load", [16_323, 17_000, 40_000, 1e8])
def test_a_skipped_buckling_mode_is_found(bar, tmp_path, load):
    model = bar(BUCKLE, FACTOR, keep="outputs")
    with pytest.warns(RunWarning, match="missed a lower"):
        found = model.run({"F": load}, tmp_path / "r")
        assert model.reread({"F": load}, tmp_path / "r") == found
    assert found["y"] * load == pytest.approx(EULER, rel=0.01)


def test_a_factor_below_one_that_ccx_finds_itself(bar):
    two_modes = bar(BUCKLE.replace("\n1\n", "\n2\n"), FACTOR)
    assert two_modes.run({"F": EULER / 0.8})["y"] == pytest.approx(0.8, rel=0.01)


@pytest.mark.parametrize(
    ("steps", "total"),
    [
        (BUCKLE.replace("*CLOAD\nTIP,1,{{ -F/4 }}", "*DLOAD\n10,P2,{{ F/120 }}"), EULER),
        (
            f"*STEP\n*STATIC\n*CLOAD\nTIP,1,-1250\n{END}*STEP,PERTURBATION{BUCKLE[5:]}",
            EULER - 5000,
        ),
    ],
)
def test_a_skipped_mode_under_a_pressure_and_with_a_preload(bar, steps, total):
    with pytest.warns(RunWarning, match="missed a lower"):
        assert bar(steps, FACTOR).run({"F": 40_000})["y"] * 40_000 == pytest.approx(total, rel=0.02)


def test_a_column_far_above_its_buckling_load_fails_for_certain(bar, tmp_path):
    bar(BUCKLE, FACTOR)
    (tmp_path / "study.toml").write_text(
        '[inputs]\nF = { dist = "normal", mean = 17000, cov = 0.03 }\n'
        '[model]\nkind = "calculix"\ndeck = "bar.inp"\n'
        'outputs.y = { quantity = "buckling factor", id = 1 }\n'
        '[design]\nkind = "lhs"\nn = 6\n[surrogate]\nkind = "response_surface"\n'
        '[limit_states]\nbuckling = "y - 1"\n[reliability]\nmethods = ["form"]\n'
    )
    assert sf.run_study(tmp_path / "study.toml").limit_states["buckling"]["form"].pf > 0.999


def test_buckling_factors_that_cannot_be_put_right(bar, tmp_path):
    point = {"F": 17_000}
    assert bar(BUCKLE, FACTOR, accept=["buckling"]).run(point)["y"] > 1
    with pytest.raises(sf.RunFailed, match="wrong one"):
        bar(BUCKLE, {"y": sf.Pattern("job.dat", r"^ +1 +(\S+)")}).run(point, tmp_path / "r")
    with pytest.warns(RunWarning, match="negative"):
        bar(BUCKLE, FACTOR).run({"F": -17_000})
    files = {"templates": {"job.inp": "bar.inp"}, "files": ["bar.msh"], "base": tmp_path}
    with pytest.warns(RunWarning, match="may have skipped"):
        sf.External(["ccx", "-i", "job"], outputs=FACTOR, **files).run(point)


def test_heat_flux_follows_fourier(bar):
    steps = COLD + "*STEP\n*HEAT TRANSFER,STEADY STATE\n*BOUNDARY\nFIX,11,11,0\nTIP,11,11,{{ F }}\n"
    outputs = {"q": sf.CalculiXDat("heat flux", "EALL", "qx", take="mean")}
    model = bar(f"{steps}*EL PRINT,ELSET=EALL\nHFL\n{END}", outputs)
    assert model.run({"F": 100})["q"] == pytest.approx(-50 * 100 / 200, rel=1e-5)


def test_contact_pressure_carries_the_load(bar):
    corners = [(y, z) for y, z in ((-5, -5), (15, -5), (15, 17), (-5, 17))]
    nodes = [(x, y, z) for x in (200, 220) for y, z in corners]
    steps = "*NODE,NSET=WALL\n" + "".join(
        f"{101 + i},{x},{y},{z}\n" for i, (x, y, z) in enumerate(nodes)
    )
    steps += """*ELEMENT,TYPE=C3D8,ELSET=W\n11,101,102,103,104,105,106,107,108
*SOLID SECTION,ELSET=W,MATERIAL=S\n*SURFACE,NAME=A\n10,S2\n*SURFACE,NAME=B\n11,S1
*CONTACT PAIR,INTERACTION=I,TYPE=SURFACE TO SURFACE\nA,B
*SURFACE INTERACTION,NAME=I\n*SURFACE BEHAVIOR,PRESSURE-OVERCLOSURE=LINEAR\n1e7
*BOUNDARY\nWALL,2,3\n*STEP\n*STATIC\n*BOUNDARY\nWALL,1,1,{{ -F }}\n*CONTACT PRINT\nCSTR
"""
    outputs = {"p": sf.CalculiXDat("contact stress", component="press", take="mean")}
    found = bar(steps + END, outputs).run({"F": 0.01})
    assert found["p"] == pytest.approx(210_000 * 0.01 / 200, rel=0.02)


def test_the_modes_of_heat_conduction_are_done(bar, tmp_path):
    steps = COLD + "*STEP\n*HEAT TRANSFER,FREQUENCY\n3\n*BOUNDARY\nFIX,11,11,{{ 0*F }}\n" + END
    found = bar(steps, {"f": sf.CalculiXDat("frequency", id=1)}).run({"F": 1}, tmp_path / "r")
    eigenvalue = (tmp_path / "r/job.dat").read_text().split("\n      1 ")[1].split()[0]
    assert (2 * math.pi * found["f"]) ** 2 == pytest.approx(float(eigenvalue), rel=1e-5)


def test_a_modal_step_that_ends_at_its_steady_state_is_done(bar, tmp_path):
    steps = "*STEP,INC=10000\n*MODAL DYNAMIC,STEADY STATE\n1e-4,1e-1\n*MODAL DAMPING\n1,3,0.5\n"
    with pytest.warns(RunWarning, match="does not tell the last time"):
        found = bar(MODES + steps + BEND, tip(time="last")).run({"F": 100}, tmp_path / "r")
    last_row = (tmp_path / "r/job.dat").read_text().rpartition(" 41 ")[2]
    assert found["y"] == float(last_row.split()[1])


def test_the_peak_of_a_sudden_load_and_the_amplitude_near_resonance(bar):
    sudden = bar(
        "*STEP,INC=1000\n*DYNAMIC,DIRECT\n2e-4,4.8e-3\n" + BEND, tip(time="all", take="absmax")
    )
    assert sudden.run({"F": 100})["y"] == pytest.approx(2 * SAG, rel=0.03)
    steps = "*STEP\n*STEADY STATE DYNAMICS\n100.,210.,3\n*MODAL DAMPING\n1,3,0.02\n"
    outputs = {**tip("magnitude", time="last"), "f": sf.CalculiXDat("frequency", id=1)}
    with pytest.warns(RunWarning, match="does not tell the last time"):
        found = bar(MODES + steps + BEND, outputs).run({"F": 100})
    ratio = 210 / found["f"]
    assert found["y"] == pytest.approx(SAG / math.hypot(1 - ratio**2, 0.04 * ratio), rel=0.05)


def test_time_zero_is_not_the_last_time(tmp_path):
    block = " temperatures for set A and time  0.{}000000E+00\n\n   1  {}.000000E+00\n\n"
    (tmp_path / "job.dat").write_text(block.format(0, 3) + block.format(5, 7))
    assert sf.CalculiXDat("temperatures", time=0).read(tmp_path / "job.dat") == 3


def test_solids_that_are_removed_in_step_one_can_be_added(bar):
    stage = "*STEP,NLGEOM\n*STATIC\n*MODEL CHANGE,TYPE=ELEMENT,{}\n10\n" + END
    steps = stage.format("REMOVE") + stage.format("ADD") + "*STEP,NLGEOM\n*STATIC\n" + BEND
    assert bar(steps + "*STEP\n", tip()).run({"F": 100})["y"] == pytest.approx(SAG, rel=0.02)


def test_mohr_coulomb_makes_an_analysis_non_linear(bar):
    steps = f"*STEP\n*STATIC\n{BEND}*STEP\n*STATIC\n*MODEL CHANGE,TYPE=ELEMENT,ADD\n10\n{END}"
    with pytest.raises(sf.SurefemError, match="non-linear"):
        bar(steps, tip())
    assert bar("*MOHR COULOMB\n30,0\n" + steps, tip()).input_names == ("F",)


TITLE = "\n     E I G E N V A L U E   O U T P U T\n\n"
PARTS = "  REAL PART   IMAGINARY PART\n  (RAD/TIME)  (CYCLES/TIME)  (RAD/TIME)\n\n"
TIED = f"{TITLE} MODE NO   FREQUENCY\n{PARTS}  1  0.4504251E+06  0.7168738E+05  0.0000000E+00\n"
CYCLIC = f"{TITLE}  NODAL   MODE NO    EIGENVALUE    FREQUENCY\n DIAMETER{PARTS}"
SEGMENT = (
    f"{CYCLIC}  1  1  0.4194426E+03  0.2048030E+02  0.3259541E+01  0.0000000E+00\n"
    f"{CYCLIC}  2  1  0.6880957E+12  0.8295154E+06  0.1320215E+06  0.0000000E+00\n"
)


@pytest.mark.parametrize(
    ("text", "take", "radians"),
    [(TIED, None, 450425.1), (SEGMENT, "last", 829515.4), (SEGMENT, "min", 20.4803)],
)
def test_frequencies_in_other_layouts(tmp_path, text, take, radians):
    """The figures are those of CalculiX's test decks beamptied5 and fullseg."""
    (tmp_path / "job.dat").write_text(text)
    value = sf.CalculiXDat("frequency", id=1, take=take).read(tmp_path / "job.dat")
    assert value == pytest.approx(radians / (2 * math.pi), rel=1e-6)
