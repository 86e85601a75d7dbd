"""No statistic is fitted as measured data, and no value is left out without a word."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.tables.footers import find_footers
from surefem.tables.reading import read_in_full
from surefem.workflow.study.measured import fit_measured

VALUES = "fc\n40\n44\n37\n49\n45\n"  # mean 43, sd 4.64
ROWS = "id,fc\nS1,40\nS2,44\nS3,37\nS4,49\nS5,45\n"
NAMED = "site,fc\nnorth,40\nsouth,44\neast,37\nwest,49\nyard,45\n"


def fitted(folder: Path, text: str, **keys) -> tuple[sf.Distribution, str]:
    (folder / "fc.csv").write_text(text, encoding="utf-8")
    fit, doubts = fit_measured("fc", None, folder, "fc.csv", dist="normal", **keys)
    return fit, " ".join(doubts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS + "\nHajonta,4.64\n", "line 8 stands apart"),
        (ROWS + "\nKarakteristisk,35.4\n", "line 8 stands apart"),
        (ROWS + "\n5% fractile,35.4\n", "line 8 stands apart"),
        (ROWS + "Keskiarvo,43\nHajonta,4.64\n", "line 7, 8.*statistics"),
        (ROWS + "Keskiarvo,43\nSD,4.64\n", "line 7.*statistics"),
        (ROWS + "平均,43\n", "line 7.*statistics"),
        (ROWS + "Mínimo,37\nMáximo,49\n", "line 7, 8.*statistics"),
        (ROWS + ",43\n,4.6\n", "line 7, 8.*statistics"),
        (ROWS + "Média,43\nS6,50\nS7,52\nS8,57\n", "line 7.*statistics"),
        (ROWS + "Mean,41\nS6,50\n", "line 7.*statistics"),
        (ROWS.replace("fc\n", "fc\nMédia,43\n"), "line 2.*statistics"),
        (NAMED + "\nśrednia,43\nodchylenie,4.6\n", "line 8, 9.*statistics"),
        (VALUES + "\n4.64\n", "line 8.*statistics"),
        (VALUES + "43\n4.64\n", "line 7, 8.*statistics"),
        (VALUES + "215\n", "line 7.*statistics"),
        (NAMED + "odchylenie,4.6\n", "line 7.*statistics"),
        (NAMED + "średnia,43\nV,0.108\n", "line 7, 8.*statistics"),
        (VALUES + "< 20\n", "'< 20' is a bound.*Do not leave it out"),
        (VALUES.replace("fc\n", "fc\n<20\n"), "'<20' is a bound"),
        (VALUES + "20 MPa\n", "'20 MPa' is not a number"),
        ("id,lab,fc\n1,A,40\n2,A,44\n3,A,37\nS4,,< 20\n", "'< 20' is a bound"),
    ],
)
def test_doubtful_rows_are_refused(tmp_path: Path, text: str, cause: str) -> None:
    with pytest.raises(sf.SurefemError, match=cause):
        fitted(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "more"),
    [
        (ROWS + "\nS6,43\n", [43]),
        (ROWS + "\nF,55\nG,41\nH,39\n", [55, 41, 39]),
        (ROWS + "\nCore 1,55\nCore 2,41\n", [55, 41]),
        (NAMED + "\nroof,55\nslab,41\n", [55, 41]),
        (VALUES + "\n55\n43\n39\n", [55, 43, 39]),
        (VALUES + "\n55\n", [55]),
        (VALUES + "\n1) tested at 28 days\n", []),
        (VALUES + "\n5 specimens in all\n", []),
        ("id,fc\n1,40\n2,44\n3a,37\n4,49\n5,45\n", []),
    ],
)
def test_a_second_batch_is_data(tmp_path: Path, text: str, more: list[float]) -> None:
    assert fitted(tmp_path, text)[0].mean == pytest.approx(np.mean([40, 44, 37, 49, 45, *more]))


def test_random_batches_are_seldom_taken_for_statistics(tmp_path: Path) -> None:
    rng, doubted = np.random.default_rng(0), 0
    for _ in range(200):
        batches = rng.lognormal(3.4, 0.3, (2, 6))
        text = "\n\n".join("\n".join(f"{x:.1f}" for x in batch) for batch in batches)
        (tmp_path / "fc.csv").write_text("fc\n" + text)
        doubted += bool(read_in_full(tmp_path / "fc.csv").footers.statistics)
    assert doubted <= 2


def test_rows_apart_can_be_declared_data(tmp_path: Path) -> None:
    assert fitted(tmp_path, ROWS + "\nRoof,55\n", footers=False)[0].mean == pytest.approx(45)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (ROWS + "S6,n/a\nS7,51\n", "No number in fc.csv: line 7."),
        (ROWS.replace("fc", "fc [°]"), 'add unit = "deg"'),
        (ROWS + "Tested in May\n", "below the data in fc.csv: line 7."),
        (ROWS + "\nMean,43\nSD,4.64\n", "below the data in fc.csv: line 8, 9."),
        (ROWS + "# S6,21\nS7,51\n", "has a number, in fc.csv: line 7."),
        (ROWS.replace("fc\n", "fc\n-,(21)\n"), "has a number, in fc.csv: line 2."),
        (ROWS + "Roof,55\n", "stands apart, in fc.csv: line 7."),
        (VALUES + "\n35.4\n", "stands apart, in fc.csv: line 8."),
    ],
)
def test_lines_that_are_left_out_are_named(tmp_path: Path, text: str, remark: str) -> None:
    assert remark in fitted(tmp_path, text)[1]


def test_any_header_can_be_named(tmp_path: Path) -> None:
    fit, doubts = fitted(tmp_path, ROWS.replace("fc", "f'c [N/mm²]"), column="f'c [N/mm²]")
    assert fit.mean == pytest.approx(43)
    assert "line" not in doubts


def test_blow_counts_are_seldom_taken_for_statistics() -> None:
    """Small whole numbers often equal a rounded mean or sd of those above them."""
    rng, doubted = np.random.default_rng(0), 0
    for count in rng.integers(5, 20, 200):
        table = pd.DataFrame({"N": rng.lognormal(2, 0.7, count).round()})
        doubted += bool(find_footers(table, list(range(count))).statistics)
    assert doubted <= 4


def test_rows_that_may_be_statistics_by_chance_are_kept_and_named(tmp_path: Path) -> None:
    fit, doubts = fitted(tmp_path, "fc\n2\n14\n5\n9\n3\n15\n8\n6\n")  # mean 8, sd 5.6
    assert fit.mean == pytest.approx(7.75)
    assert "stands apart, in fc.csv: line 8, 9." in doubts
