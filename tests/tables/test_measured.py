"""No statistic is fitted as measured data, and no value is left out without a word."""

from pathlib import Path

import pytest

import surefem as sf
from surefem.workflow.study.measured import fit_measured

ROWS = "id,fc\nA,40\nB,44\nC,37\nD,49\nE,45\n"


def fitted(folder: Path, text: str, footers: bool = True) -> tuple[sf.Distribution, list[str]]:
    (folder / "fc.csv").write_text(text, encoding="utf-8")
    return fit_measured("fc", None, folder, "fc.csv", dist="normal", footers=footers)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS + "\nHajonta,4.64\n", "line 8 stands apart"),
        (ROWS + "Keskiarvo,43\nHajonta,4.64\n", "line 7.*statistics"),
        (ROWS + "Keskiarvo,43\nSD,4.64\n", "line 7.*statistics"),
        ("fc\n40\n44\n37\n49\n< 20\n", "< 20"),
    ],
)
def test_doubtful_rows_are_refused(tmp_path: Path, text: str, cause: str) -> None:
    with pytest.raises(sf.SurefemError, match=cause):
        fitted(tmp_path, text)


def test_rows_apart_can_be_declared_data(tmp_path: Path) -> None:
    assert fitted(tmp_path, ROWS + "\nF,55\n", footers=False)[0].mean == pytest.approx(45)


def test_lines_without_a_value_are_named(tmp_path: Path) -> None:
    text = " ".join(fitted(tmp_path, ROWS + "F,n/a\nG,51\nTested in May\n")[1])
    assert "No number in fc.csv: line 7" in text
    assert "below the data in fc.csv: line 9" in text
