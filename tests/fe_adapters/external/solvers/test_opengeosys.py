"""The recipe on the real ogs, with the clay layer of the example."""

import re
import shutil

import numpy as np
import pytest

import surefem as sf

POINT = {"k": 2e-9, "M": 5, "q": 100}
ADAPTIVE = """<type>IterationNumberBasedTimeStepping</type>
<t_initial>0</t_initial><t_end>400000</t_end>
<initial_dt>400000</initial_dt><minimum_dt>100</minimum_dt><maximum_dt>400000</maximum_dt>
<number_iterations>1 20</number_iterations><multiplier>1 0.25</multiplier></time_stepping>"""


@pytest.fixture
def clay(root, tmp_path):
    def make(edits=(), **options):
        folder = shutil.copytree(root / "examples/opengeosys_clay", tmp_path, dirs_exist_ok=True)
        text = (folder / "clay.prj").read_text()
        for old, new in dict(edits).items():
            text, count = re.subn(old, new, text, count=1, flags=re.S)
            assert count
        (folder / "clay.prj").write_text(text)
        outputs = {"p": sf.Vtu("clay.pvd", "pressure", time="last", take="max")}
        return sf.OpenGeoSys("clay.prj", outputs=outputs, base=folder, **options)

    return make


def test_against_terzaghi_and_with_a_log_that_was_cut(ogs, clay, tmp_path):
    model = clay()
    runs = sf.Campaign(model, tmp_path / "c").run({n: [x] for n, x in POINT.items()})
    time_factor = 2e-9 * 5e6 / 9810 * 31_536_000 / 5**2
    roots = np.pi * (np.arange(20) + 0.5)
    exact = 1e5 * np.sum(2 / roots * np.sin(roots) * np.exp(-(roots**2) * time_factor))
    assert runs.y["p"].tolist() == pytest.approx([exact], rel=0.02)
    assert re.fullmatch(r"OpenGeoSys 6\.\d+\.\d+", runs.solver_versions[0])
    assert not runs.warnings

    [log] = tmp_path.glob("c/runs/*/stdout.log")
    start = log.read_text().partition("info: Time step #300 started")[0]
    for end, reason in [("", "did not say"), ("info: OGS completed on", "before t_end")]:
        log.write_text(start + end)
        with pytest.raises(sf.RunFailed, match=reason):
            model.reread(POINT, log.parent)


@pytest.mark.parametrize(
    ("edits", "flags", "reason"),
    [
        ({"<max_iter>10": "<max_iter>1"}, [], "says: The nonlinear solver failed$"),
        ({"<order>": "<ordr>2</ordr><order>"}, ["--config-warnings-nonfatal"], "Key <ordr>"),
        ({"<type>Dirichlet": "<type>Dirichle"}, [], "Dirichle"),
        ({"31536000": "86400"}, ["-l", "error"], "log level"),
    ],
)
def test_real_failures(ogs, clay, tmp_path, edits, flags, reason):
    with pytest.raises(sf.RunFailed, match=reason):
        clay(edits, command=["ogs", *flags]).run(POINT, tmp_path / "r")


def test_a_step_that_is_repeated_is_no_failure(ogs, clay, tmp_path):
    edits = {
        "<type>FixedTimeStepping.*?</time_stepping>": ADAPTIVE,
        "<solver_type>SparseLU</solver_type>": "<solver_type>BiCGSTAB</solver_type>"
        "<max_iteration_step>6</max_iteration_step><error_tolerance>1e-8</error_tolerance>",
    }
    assert clay(edits).run(POINT, tmp_path / "r")["p"] == pytest.approx(1e5, rel=0.01)
    assert "error: The nonlinear solver failed" in (tmp_path / "r/stdout.log").read_text()


def test_the_files_that_a_project_names_go_with_it(clay, tmp_path):
    (tmp_path / "more.xml").write_text(
        "<value>{{ extra }}</value><python_script>bc.py</python_script>"
    )
    (tmp_path / "bc.py").touch()
    include = '<include file="more.xml"/><!-- <mesh>old.vtu</mesh> --><media>'
    clay({"<media>": include}, shared=["clay.vtu"]).prepare({**POINT, "extra": 7}, tmp_path / "r")
    assert "<value>7.0<" in (tmp_path / "r/more.xml").read_text()
    assert all((tmp_path / "r" / name).exists() for name in ("bc.py", "clay.gml", "clay.vtu"))
    with pytest.raises(sf.SurefemError, match="outside its own folder"):
        clay({"<mesh>": "<mesh>../"})
