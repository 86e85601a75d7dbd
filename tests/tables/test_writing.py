import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

import surefem as sf
from surefem.tables import write_table

SUFFIXES = ["csv", "tsv", "xlsx"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(derandomize=True, deadline=None, max_examples=15)
@given(values=st.lists(st.floats(allow_nan=False), min_size=1, max_size=6))
@example(values=[1.234])
@example(values=[0.1 + 0.2, 5e-324, 1e22])
def test_floats_come_back_exactly(tmp_path_factory, suffix, values):
    path = tmp_path_factory.getbasetemp() / f"floats.{suffix}"
    write_table(pd.DataFrame({"x": values}), path)
    assert sf.read_table(path).x.tolist() == values


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("reason", ["", '=1+1; "a", b\nline 2', "'-1 is negative", "failed"])
def test_a_table_of_runs_comes_back_equal(tmp_path, suffix, reason):
    table = pd.DataFrame(
        {
            "n": [1, 2],
            "x": [500.0, 2.0],
            "u": [np.nan, 1 / 3],
            "lined": [True, False],
            "status": ["failed", "done"],
            "reason": [reason, ""],
        }
    )
    write_table(table, tmp_path / f"runs.{suffix}")
    back = sf.read_table(tmp_path / f"runs.{suffix}")
    pd.testing.assert_frame_equal(back, table, check_exact=True)


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@A1", "\t=1", "\r=1", "a\r=1", "#N/A", "\x00=1"]
    table = pd.DataFrame({"=head": texts})
    write_table(table, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert len(cells) == len(texts) + 1
    assert not any(cell[0] in "=+-@\t\r" for cell in cells)
    write_table(table, tmp_path / "t.xlsx")
    column = load_workbook(tmp_path / "t.xlsx").active["A"]
    assert {cell.data_type for cell in column} == {"s"}
    assert (column[1].value, column[-1].value) == ("=1+1", "\ufffd=1")


def test_other_suffixes_are_refused(tmp_path):
    with pytest.raises(sf.SurefemError, match=r"\.csv, \.tsv or \.xlsx"):
        write_table(pd.DataFrame({"x": [1]}), tmp_path / "t.xls")
    assert not list(tmp_path.iterdir())
