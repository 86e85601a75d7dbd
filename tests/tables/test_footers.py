"""A solver's output keeps every row of numbers."""

from pathlib import Path

import pytest

import surefem as sf


def saved(folder: Path, text: str) -> Path:
    path = folder / "out.csv"
    path.write_text(text)
    return path


def test_a_last_step_that_equals_the_sums_is_kept(tmp_path: Path) -> None:
    path = saved(tmp_path, "load,u\n1,0.5\n2,1.0\n3,1.5\n6,3.0\n")
    assert len(sf.read_table(path, footers=False)) == 4
    assert sf.Column("out.csv", "u", take="last").read(path) == 3.0


def test_a_row_named_max_can_be_chosen(tmp_path: Path) -> None:
    path = saved(tmp_path, "case,u\ndead,1\nlive,2\nmax,7\n")
    assert sf.Column("out.csv", "u", row={"case": "max"}).read(path) == 7
    assert sf.Column("out.csv", "u", take="min").read(path) == 1


def test_a_total_is_not_counted_twice(tmp_path: Path) -> None:
    path = saved(tmp_path, "node,RF\n1,2\n2,5\nTotal,7\n")
    assert sf.Column("out.csv", "RF", row={"node": 2}).read(path) == 5
    with pytest.raises(sf.RunFailed, match="Line 4 is labelled like totals"):
        sf.Column("out.csv", "RF", take="sum").read(path)
