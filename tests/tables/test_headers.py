"""The right row is the header, and its cells are found by the names that a study uses."""

import pytest

import surefem as sf


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        return tmp_path / "t.txt"

    return saved


@pytest.mark.parametrize(
    "top",
    [
        "Wall model run results\n# phi c u\n",
        "Study of the wall with Dakota\n%phi c u\n",
        "Results of run 3 of the wall\n# phi c u\n",
        "phi c u\n# the first batch of runs\n",
        "phi c u\n# deg MPa mm\n",
    ],
)
def test_a_title_is_no_header(saved, top):
    table = sf.read_table(saved(top + "13.5 1.2 40.0\n16.5 1.7 25.0\n"))
    assert table.to_dict("list") == {"phi": [13.5, 16.5], "c": [1.2, 1.7], "u": [40, 25]}


@pytest.mark.parametrize("title", ["Wall model results", "Run 3 results", "Results for u and c"])
def test_the_name_that_is_asked_for_finds_the_header(saved, title):
    path = saved(f"{title}\n# phi c u\n13.5 1.2 40.0\n16.5 1.7 25.0\n")
    assert sf.Column("t.txt", "u", take="last").read(path) == 25


@pytest.mark.parametrize("mark", ["n/a", "-", "failed", "#DIV/0!"])
def test_a_first_row_without_a_number_is_no_header(saved, mark):
    table = sf.read_table(saved(f"specimen,lab,fc\nS1,A,{mark}\nS2,A,27.9\nS3,A,35.4\n"))
    assert table.specimen.tolist() == ["S1", "S2", "S3"]


def test_a_first_row_with_words_is_refused_by_its_line(saved):
    with pytest.raises(sf.SurefemError, match="Line 2, column 'fc': 'about 31'"):
        sf.read_table(saved("id,lab,fc\nS1,A,about 31\nS2,A,27.9\nS3,A,35.4\n"))
    with pytest.raises(sf.SurefemError, match="Line 2, column 'fc': 'broken'"):
        sf.read_table(saved("id,lab,fc\nroof,A,broken\nS2,A,27.9\nS3,A,35.4\n"), numeric=["fc"])


@pytest.mark.parametrize(
    "text",
    [
        "step,att,u\n1,1,0.01\n2,1U,0.02\n2,2,0.04\n",
        "node;u\n1.001;0,01\n1.2;0,02\n1,5;0,04\n",
        "t,s,t,u\n1,1,1,0.01\n2,2,2,0.04\n",
        "Point\tu []\n1\t0.01\n2\t0.04\n",
        "t,u\uff08m\uff09\n1,0.01\n2,\uff10\uff0e\uff10\uff14\n",
        "Std,R1:u\n1,0.01\n2,0.04\n",
    ],
)
def test_other_columns_and_dressed_headers_do_not_matter(saved, text):
    assert sf.Column("t.txt", "u", take="last").read(saved(text)) == 0.04


@pytest.mark.parametrize("rows", [2, 2000])
def test_headers_are_mapped_to_names(saved, rows):
    path = saved("φ' [°],phi,u\n" + "30.5,1,2\n" * rows)
    table = sf.read_table(path, columns={"phi": "φ' [°]"})
    assert table.phi.tolist() == [30.5] * rows
    assert table.attrs["units"] == {"phi": "°"}
    with pytest.raises(sf.SurefemError, match="no column 'cohesion' for 'c'"):
        sf.read_table(path, columns={"c": "cohesion"})


def test_statistics_in_any_language_are_left_out_aloud(saved):
    text = "run,x,y\nR1,1,10\nR2,2,30\nR3,4,20\nR4,5,60\n\nMédia,3,30\nDesvio,1.83,21.6\n"
    with pytest.warns(UserWarning, match="left out line 7, 8"):
        assert sf.read_table(saved(text)).x.tolist() == [1, 2, 4, 5]


def test_a_labelled_centre_point_is_a_run(saved):
    assert len(sf.read_table(saved("run,x,y\nR1,1,2\nR2,3,2\nR3,1,6\nR4,3,6\ncentre,2,4\n"))) == 5
