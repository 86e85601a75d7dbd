"""A study may take its inputs from a file that other studies share."""

import hashlib
import tomllib

import pytest

import surefem as sf
from surefem.workflow.pipeline.load import load_study

SITE = """[inputs]
R = { dist = "normal", mean = 7, sd = 0.8 }
S = { dist = "normal", mean = 4, sd = 0.6 }
E = { dist = "normal", data = "tests.csv", column = "E" }

[correlation]
"R, S" = 0.5
"""
STUDY = """inputs = "../site/inputs.toml"
reliability.methods = "form"

[limit_states]
g = "R - S"
"""


@pytest.fixture
def write(tmp_path):
    def both(study=STUDY, site=SITE):
        tests = "E\n" + "\n".join(str(30 + i % 7) for i in range(40))
        files = {"a/study.toml": study, "site/inputs.toml": site, "site/tests.csv": tests}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path / "a/study.toml"

    return both


def test_the_answer_follows_the_shared_file_which_is_on_record(write):
    found = sf.run_study(write())
    assert found.limit_states["g"]["form"].beta == pytest.approx(3 / (1 - 0.48) ** 0.5, 1e-4)
    recorded = tomllib.loads(sf.read_results(found.folder / "results.json")["study"])
    assert recorded["correlation"] == {"R, S": 0.5}
    report = (found.folder / "report.html").read_text(encoding="utf-8")
    assert "tests.csv" in report
    shared = found.folder.parents[1] / "site/inputs.toml"
    assert hashlib.sha256(shared.read_bytes()).hexdigest() in report

    found = sf.run_study(write(site=SITE.replace("= 0.5", "= 0")))
    assert found.limit_states["g"]["form"].beta == pytest.approx(3, 1e-4)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"study": STUDY.replace("inputs.toml", "none.toml")}, "none.toml: Cannot read the file"),
        ({"study": STUDY + '[correlation]\n"R, E" = 0.1'}, r"Move \[correlation\]"),
        ({"site": SITE + '[limit_states]\nh = "R"'}, "may hold only"),
        ({"site": 'inputs = "inputs.toml"'}, r"needs a section \[inputs\]"),
        ({"site": "[inputs]\nR = 1,5"}, "inputs.toml: .*line 2"),
    ],
)
def test_mistakes_name_the_file(write, files, message):
    with pytest.raises(sf.SurefemError, match=f"(?i){message}"):
        load_study(write(**files))
