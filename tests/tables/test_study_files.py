import pytest

import surefem as sf
from surefem.workflow.pipeline.registry import SCHEMA
from surefem.workflow.study.parsing import read_study_file

STUDY = """title = "Béton"
[inputs]
R = { dist = "normal", mean = 1500.5, sd = 150 }
[limit_states]
g = "R - 900"
"""
SAVED = {
    **{code: STUDY.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf and ctrl-z": STUDY.replace("\n", "\r\n").encode() + b"\x1a",
    "decomposed accent": STUDY.replace("é", "e\u0301").encode(),
    "cr": STUDY.replace("\n", "\r").encode(),
    "no-break spaces": STUDY.replace(" ", "\u00a0").encode("cp1252"),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_study_saved_on_windows_is_the_same_study(tmp_path, kind):
    (tmp_path / "study.toml").write_bytes(SAVED[kind])
    text, study, _ = read_study_file(tmp_path / "study.toml", SCHEMA)
    assert (text, study.title) == (STUDY, "Béton")


def test_a_stray_byte_in_utf8_spoils_nothing_else(tmp_path):
    (tmp_path / "study.toml").write_bytes(b"# \xb5m " + ("é\n" + STUDY).encode())
    assert read_study_file(tmp_path / "study.toml", SCHEMA)[0] == "# µm é\n" + STUDY


def test_another_code_page_warns_and_keeps_the_numbers(tmp_path):
    (tmp_path / "study.toml").write_bytes(("# 隧道衬砌\n" + STUDY).replace("é", "e").encode("gbk"))
    with pytest.warns(UserWarning, match="Save it as UTF-8"):
        assert "mean = 1500.5, sd = 150" in read_study_file(tmp_path / "study.toml", SCHEMA)[0]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("φ = 3", 'in quotes: "φ"'),
        ('R = { dist = "normal",\n mean = 1 }', "stay on one line"),
        ('R = { data = "data\\tests.csv" }', r"data\\tests.csv.*paths with /"),
        ('R = { data = "my\\data.csv" }', "paths with /"),
        ("R = { mean = 3, cov = 15% }", "fraction: 0.15"),
        ("R = { mean = 3, cov = 7,5 % }", "fraction: 0.075"),
        ("R = { mean = 30,000, sd = 3 }", "30000 if it marks thousands, or 30.0 if"),
        ("R = 1,250,000", "write 1250000"),
        ("R = 30 000", "separators: 30000"),
        ("R = 1.500,5", "write 1500.5"),
        ("R = 0,125", "write 0.125"),
        ("R = 30 MPa", "number alone"),
        ("R = { data = [31,2, 27,9, 30] }", "write 31.2"),
    ],
)
def test_a_slip_gets_the_right_advice(tmp_path, line, advice):
    (tmp_path / "study.toml").write_text(f"[inputs]\n{line}\n", encoding="utf-8")
    with pytest.raises(sf.SurefemError, match=advice):
        read_study_file(tmp_path / "study.toml", SCHEMA)


@pytest.mark.parametrize(("defined", "used"), ["\u00b5\u03bc", "\u03bc\u00b5"])
def test_micro_and_mu_are_one_letter(tmp_path, defined, used):
    (tmp_path / "study.toml").write_text(
        f'[inputs]\n"{defined}" = {{ dist = "normal", mean = 10, sd = 3 }}\n'
        f'S = {{ dist = "normal", mean = 4, sd = 3 }}\n[correlation]\n"{used}, S" = 0.5\n'
        f'[limit_states]\ng = "{used} - S"\n[reliability]\nmethods = ["form"]\n',
        encoding="utf-8",
    )
    result = sf.run_study(tmp_path / "study.toml").limit_states["g"]["form"]
    assert result.beta == pytest.approx(2, abs=1e-3)
    problem = sf.Problem(sf.Inputs({defined: sf.Normal(10, sd=3)}), f"{used} - 4")
    assert sf.form(problem).beta == pytest.approx(2, abs=1e-3)
