"""Readers of result files, against real CalculiX and closed forms."""

import meshio
import numpy as np
import pytest

import surefem as sf
from surefem.errors import RunWarning

# A unit cube with nu = 0, pulled along x: a spring of stiffness 1000.
CUBE = """*NODE,NSET=ALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT,TYPE=C3D8,ELSET=E\n1,1,2,3,4,5,6,7,8
*NSET,NSET=FIX\n1,4,5,8\n*NSET,NSET=TIP\n2,3,6,7
*MATERIAL,NAME=M\n*ELASTIC\n1000,0\n*DENSITY\n3
*SOLID SECTION,ELSET=E,MATERIAL=M\n*SURFACE,NAME=CUT\n1,S4
*BOUNDARY\nFIX,1\nALL,2,3
"""
LOAD = "*CLOAD\nTIP,1,{{ F/4 }}\n*NODE PRINT,NSET=TIP\nU\n*NODE FILE\nU\n"
END = "*END STEP\n"


@pytest.fixture
def solve(tmp_path, ccx):
    def run(steps, outputs, force=10.0, cube=CUBE, **options):
        (tmp_path / "cube.inp").write_text(cube + steps + END)
        return sf.CalculiX(tmp_path / "cube.inp", outputs=outputs, **options).run({"F": force})

    return run


def tip(component, **options):
    return sf.CalculiXDat("displacements", "TIP", component, id=2, **options)


def test_frd_and_section_forces_under_a_step_title(solve):
    steps = f"*STEP\nPull it\n*STATIC\n{LOAD}*EL FILE\nS\n*SECTION PRINT,SURFACE=CUT,NAME=P\nSOF\n"
    outputs = {
        "u": sf.Frd("DISP", "D1", node=2),
        "s": sf.Frd("STRESS", "mises", take="max"),
        "n": sf.CalculiXDat("statistics", "CUT", "normal force"),
    }
    assert solve(steps, outputs, -10.0) == pytest.approx({"u": -0.01, "s": 10, "n": -10}, rel=1e-4)


def test_a_sudden_load_doubles_the_displacement(solve):
    steps = f"*STEP\n*DYNAMIC,DIRECT,ALPHA=0\n0.005,0.2\n{LOAD}"
    outputs = {
        "dat": tip("vx", time="all", take="absmax"),
        "frd": sf.Frd("DISP", "D1", time="all", take="absmax"),
        "end": tip("vx"),
    }
    with pytest.warns(RunWarning, match="Only the last time"):
        found = solve(steps, outputs)
    assert [found["dat"], found["frd"]] == pytest.approx([0.02, 0.02], rel=0.02)


def test_resonance_magnifies_by_half_the_inverse_of_the_damping(solve):
    steps = f"*STEP\n*FREQUENCY,STORAGE=YES\n1\n{END}*STEP\n*STEADY STATE DYNAMICS\n0.01,6,3\n"
    steps += "*MODAL DAMPING\n1,1,0.05\n" + LOAD.replace("TIP,1", "TIP,2")
    outputs = {
        "peak": tip("magnitude", time="all", take="max"),
        "low": tip("magnitude", time=0.01),
    }
    found = solve(steps, outputs, cube=CUBE.replace("FIX,1\nALL,2,3", "FIX,1,2\nALL,3"))
    assert found["peak"] / found["low"] == pytest.approx(10, rel=0.01)


def test_a_guard_can_be_turned_off(solve):
    steps = f"*STEP\n*STATIC\n{LOAD}*NO SUCH CARD\n"
    with pytest.raises(sf.RunFailed, match="ignored the card"):
        solve(steps, {"u": tip("vx")})
    assert solve(steps, {"u": tip("vx")}, accept=["ignored_cards"])["u"] == pytest.approx(0.01)


def test_frequencies_are_found_by_their_header(tmp_path):
    path = tmp_path / "job.dat"
    table = " E I G E N V A L U E   O U T P U T\n\n MODE NO  {}\n\n  1  12.566  2.0  0.0\n"
    path.write_text(table.format("FREQUENCY"))
    assert sf.CalculiXDat("frequency", id=1).read(path) == 2
    path.write_text(table.format("DAMPING"))
    with pytest.raises(sf.RunFailed, match="not known"):
        sf.CalculiXDat("frequency", id=1).read(path)


@pytest.mark.parametrize("separator", [" ", "\t", ",", ", ", ";"])
def test_a_column_by_its_number(tmp_path, separator):
    path = tmp_path / "node.out"
    path.write_text("# t u\n0.5 -1.5\n1.0 -4.5\n".replace(" ", separator))
    assert sf.Column("node.out", 2, take="first").read(path) == -1.5
    assert sf.Column("node.out", 2, row={1: 1}).read(path) == -4.5


@pytest.mark.parametrize(
    "text",
    [
        "t u\n1 2\n2 -4\n",
        "Results of step 3\n\ntime [s]  u, in mm\n--------\n1 2\n2 -4\n",
        't,"u, in mm"\n1,2\n2,-4\n',
        'case;u\n"a; b";2\nc;-4\n',
    ],
)
def test_a_column_by_its_number_below_a_header(tmp_path, text):
    (tmp_path / "a").write_text(text)
    assert sf.Column("a", 2, take="sum").read(tmp_path / "a") == -2


@pytest.mark.parametrize(
    "text",
    [
        "1,5 2,5\n",
        "1 2\n3\n",
        "1\n",
        "",
        "t u\n",
        "Step 3\n1 2\n",
        "1 2\nt u\n3 4\n",
        "1 2\nTotal 2\n",
        "a 1\nb 2\nTotal 3\n",
        "1 2\n2 ****\n",
        "t;u\n#N/A;9\n2;1\n",
    ],
)
def test_doubtful_columns_are_refused(tmp_path, text):
    (tmp_path / "a").write_text(text)
    with pytest.raises(sf.RunFailed):
        sf.Column("a", 2, take="last").read(tmp_path / "a")


def test_fields_on_a_mesh(tmp_path):
    path = tmp_path / "a.vtu"
    points = np.array([[0.0, 0, 0], [3, 0, 0], [3, 4, 0], [0, 4, 0]])
    cells = [("triangle", np.array([[0, 1, 2], [0, 2, 3]]))]
    meshio.Mesh(points, cells, {"u": 2 * points}, {"p": [np.array([7.0, 9])]}).write(path)
    assert sf.Vtu("a.vtu", "u", 2, at=(3, 4)).read(path) == 8
    assert sf.Vtu("a.vtu", "u", "magnitude", take="max").read(path) == 10
    assert sf.Vtu("a.vtu", "p", box=[(1.5, 0), (3, 4)]).read(path) == 7
    with pytest.raises(sf.RunFailed, match="nearest"):
        sf.Vtu("a.vtu", "u", 1, at=(1, 1)).read(path)


def test_a_short_step_after_a_century_is_the_last(solve):
    steps = f"*STEP\n*STATIC\n3e9,3e9\n{LOAD}{END}*STEP\n*STATIC\n{LOAD.replace('F/4', 'F')}"
    outputs = {
        "end": tip("vx"),
        "last": tip("vx", time="last"),
        "peak": tip("vx", time="all", take="max"),
    }
    assert solve(steps, outputs) == pytest.approx(dict.fromkeys(outputs, 0.04))


def test_no_peak_is_taken_of_a_field_that_stops_early(solve):
    steps = f"*STEP\n*STATIC\n{LOAD}{END}*STEP\n*STATIC\n*CLOAD\nTIP,1,50\n*NODE FILE\nRF\n"
    with pytest.raises(sf.RunFailed, match="no DISP at time 2"):
        solve(steps, {"u": sf.Frd("DISP", "D1", time="all", take="max")})


def frd_block(time, value, form=1, end=" -3"):
    """In the columns that the manual of cgx gives."""
    head = f"  100C{'':6}{time:12.5E}{1:12}{'':20}{0:2}{1:5}{'':10}{form:2}"
    names = f" -4  {'NDTEMP':8}{1:5}{1:5}\n -5  {'T':8}{1:5}{1:5}{0:5}{0:5}"
    return f"{head}\n{names}\n -1{7:{10 if form else 5}}{value:12.5E}\n{end}\n"


@pytest.mark.parametrize("odd", [{"form": 0}, {"end": " -6    1    1\n -3"}])
def test_an_unknown_block_of_a_frd_file_is_not_passed_over(tmp_path, odd):
    path, reader = tmp_path / "job.frd", sf.Frd("NDTEMP", node=7, time="last")
    path.write_text(frd_block(1, 20) + frd_block(2, -30) + " 9999\n")
    assert reader.read(path) == -30
    path.write_text(frd_block(1, 20) + frd_block(2, -30, **odd) + " 9999\n")
    with pytest.raises(sf.RunFailed, match="not known"):
        reader.read(path)


def test_cells_that_meshio_leaves_out_fail_the_run(tmp_path):
    path, reader = tmp_path / "a.vtu", sf.Vtu("a.vtu", "p", take="max")
    cells = [("triangle", np.array([[0, 1, 2]])), ("quad", np.array([[0, 1, 2, 3]]))]
    mesh = meshio.Mesh(np.eye(4, 3), cells, cell_data={"p": [np.ones(1), np.array([9.0])]})
    mesh.write(path, binary=False)
    assert reader.read(path) == 9
    path.write_text(path.read_text().replace("\n5\n9\n", "\n5\n6\n"))  # a strip of triangles
    with pytest.raises(sf.RunFailed, match="only a part"):
        reader.read(path)


def test_what_meshio_misreads_of_a_gmsh_file_is_refused(tmp_path):
    path = tmp_path / "a.msh"
    mesh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2\n1 0 0 0\n2 1 0 0\n$EndNodes\n"
    mesh += "$Elements\n1\n1 1 2 0 1 1 2\n$EndElements\n"
    view = '$NodeData\n1\n"u"\n1\n0.0\n3\n0\n1\n2\n2 9\n1 4\n$EndNodeData\n'
    path.write_text(mesh + view)
    assert sf.Vtu("a.msh", "u", take="max").read(path) == 9
    with pytest.raises(sf.RunFailed, match="misplace"):
        sf.Vtu("a.msh", "u", at=(1, 0)).read(path)
    path.write_text(mesh + 2 * view)
    with pytest.raises(sf.RunFailed, match="several times"):
        sf.Vtu("a.msh", "u", time="all", take="max").read(path)
