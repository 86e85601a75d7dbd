import pytest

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
    text, study = read_study_file(tmp_path / "study.toml", SCHEMA)
    assert (text, study.title) == (STUDY, "Béton")


def test_a_stray_byte_in_utf8_spoils_nothing_else(tmp_path):
    (tmp_path / "study.toml").write_bytes(b"# \xb5m " + ("é\n" + STUDY).encode())
    assert read_study_file(tmp_path / "study.toml", SCHEMA)[0] == "# µm é\n" + STUDY


def test_another_code_page_warns_and_keeps_the_numbers(tmp_path):
    (tmp_path / "study.toml").write_bytes(("# 隧道衬砌\n" + STUDY).replace("é", "e").encode("gbk"))
    with pytest.warns(UserWarning, match="Save it as UTF-8"):
        assert "mean = 1500.5, sd = 150" in read_study_file(tmp_path / "study.toml", SCHEMA)[0]
