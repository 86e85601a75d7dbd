"""The same driver under real Dakota and under surefem."""

import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import surefem as sf

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the driver is a shell script")

DRIVER = """#!/bin/sh
echo "$@" $DAKOTA_PARAMETERS_FILE $DAKOTA_RESULTS_FILE > seen.txt
cd /
copied.sh >> "$OLDPWD/seen.txt"
beside.sh >> "$OLDPWD/seen.txt"
cd "$OLDPWD"
printf "$ANSWER" > "$DAKOTA_RESULTS_FILE"
"""
STUDY = """environment tabular_data
method list_parameter_study list_of_points 1.5 -2.5e-120
variables continuous_design 2 descriptors 'w' 'a_name_of_more_than_15_letters'
interface fork analysis_drivers 'driver.sh fine' {keys}
  parameters_file 'params.in' results_file 'results.out' file_save
  work_directory named 'theirs' directory_tag directory_save copy_files 'parts/copied.sh'
responses response_functions 2 descriptors 'f' 'g' no_gradients no_hessians
"""
POINT = {"w": 1.5, "a_name_of_more_than_15_letters": -2.5e-120}


@pytest.fixture
def driver(tmp_path):
    (tmp_path / "parts").mkdir()
    scripts = {"driver.sh": DRIVER, "parts/copied.sh": "#!/bin/sh\necho copied"}
    for name, text in {**scripts, "beside.sh": "#!/bin/sh\necho beside"}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)

    def make(answer, **options):
        options |= {"files": ["parts/copied.sh"], "env": {"ANSWER": answer}, "base": tmp_path}
        return sf.Dakota(["driver.sh", "fine"], inputs=list(POINT), outputs=["f", "g"], **options)

    return make


@pytest.fixture
def theirs(dakota, driver, tmp_path):
    """What Dakota reads from the driver; None if it stops."""

    def run(answer, keys=""):
        (tmp_path / "study.in").write_text(STUDY.format(keys=keys))
        env = {**os.environ, "ANSWER": answer}
        if subprocess.run(
            [dakota, "study.in"], cwd=tmp_path, env=env, capture_output=True
        ).returncode:
            return None
        values = (tmp_path / "dakota_tabular.dat").read_text().split()[-2:]
        return dict(zip("fg", map(float, values), strict=True))

    return run


@pytest.mark.parametrize("aprepro", [False, True])
@pytest.mark.parametrize("components", [[], ["mesh.msh", "b"]])
def test_the_driver_sees_the_same(theirs, driver, tmp_path, aprepro, components):
    keys = "analysis_components 'mesh.msh' 'b'" if components else ""
    expected = theirs("3 f 4 g", f"{keys} aprepro" if aprepro else keys)
    model = driver("3 f 4 g", aprepro=aprepro, analysis_components=components)
    assert model.run(POINT, tmp_path / "ours") == expected == {"f": 3, "g": 4}

    def seen(side, name):
        lines = (tmp_path / side / name).read_text().splitlines()
        return [re.sub(r" *\d+", "", s) if "eval_id" in s.lower() else s for s in lines]

    assert seen("ours", "params.in") == seen("theirs.1", "params.in")
    assert seen("ours", "seen.txt") == seen("theirs.1", "seen.txt")
    assert seen("ours", "seen.txt")[1:] == ["copied", "beside"]


@pytest.mark.parametrize(
    "answer",
    ["1 2", r"+.5e1 a\n2. b", r" \nFailed", "1", "1 2 3", "1,2", "f 1 g 2", "1 f fail", ""],
)
def test_results_are_read_or_refused_alike(theirs, driver, tmp_path, answer):
    try:
        ours = driver(answer).run(POINT, tmp_path / "ours")
    except sf.RunFailed:
        ours = None
    assert ours == theirs(answer)


def test_the_commands_of_an_exported_run_set_the_same(driver, tmp_path):
    driver("3 4").prepare(POINT, tmp_path / "r")
    subprocess.run(["sh", "surefem-commands.txt"], cwd=tmp_path / "r", check=True)
    assert (tmp_path / "r/results.out").read_text() == "3 4"
    assert (tmp_path / "r/seen.txt").read_text().endswith("copied\nbeside\n")


@pytest.mark.filterwarnings("ignore:The model has changed")
def test_an_edit_of_a_driver_that_is_also_on_path_is_seen(tmp_path, monkeypatch):
    """Dakota's users often have the study's folder on PATH."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for answer in (3, 4):
        (tmp_path / "driver.sh").write_text(f'#!/bin/sh\necho {answer} > "$2"\n')
        (tmp_path / "driver.sh").chmod(0o755)
        model = sf.Dakota(["driver.sh"], inputs=["w"], outputs=["f"], base=tmp_path)
        runs = sf.Campaign(model, tmp_path / "runs", jobs=1).run(pd.DataFrame({"w": [1.0]}))
        assert runs.table["f"].tolist() == [answer]
