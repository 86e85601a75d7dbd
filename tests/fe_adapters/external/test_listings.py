import pytest

import surefem as sf

PAGE = """1   SLAB          PAGE 1
   {}
   NODE     UX        UY
{:7}  0.10E-01-0.25E-01
{:7}  0.20E-01 0.50E-02

  MAXIMUM  0.90E+01  0.90E+01
"""


def read(tmp_path, text, **options):
    (tmp_path / "a.lis").write_text(text)
    return sf.Listing("a.lis", "UY", **options).read(tmp_path / "a.lis")


def test_pages_are_joined_and_summaries_left_out(tmp_path):
    text = PAGE.format("MOVES", 1, 2) + PAGE.format("MOVES", 3, 4)
    assert read(tmp_path, text, row=3) == -0.025
    assert read(tmp_path, text, take="sum") == pytest.approx(-0.04)


def test_tables_with_the_same_rows_need_a_title(tmp_path):
    text = PAGE.format("MOVES", 1, 2) + PAGE.format("F O R C E S", 2, 1)
    assert read(tmp_path, text, row=1, title="forces") == 0.005
    with pytest.raises(sf.RunFailed, match="title"):
        read(tmp_path, text, take="max")


@pytest.mark.parametrize("cell", ["", " ********", " NaN"])
def test_a_bad_cell_is_never_passed_over(tmp_path, cell):
    with pytest.raises(sf.RunFailed):
        read(tmp_path, PAGE.format("MOVES", 1, 2).replace(" 0.50E-02", cell), take="max")
