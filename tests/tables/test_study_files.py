import pytest

from surefem.workflow.study.reading import read_study_file

STUDY = """title = "Béton"
[inputs]
R = { dist = "normal", mean = 1500.5, sd = 150 }
[limit_states]
g = "R - 900"
"""
SAVED = {
    **{code: STUDY.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf and ctrl-z": STUDY.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": STUDY.replace("\n", "\r").encode(),
    "no-break spaces": STUDY.replace(" ", "\u00a0").encode("cp1252"),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_study_saved_on_windows_is_the_same_study(tmp_path, kind):
    (tmp_path / "study.toml").write_bytes(SAVED[kind])
    text, study = read_study_file(tmp_path / "study.toml")
    assert (text, study.title) == (STUDY, "Béton")
