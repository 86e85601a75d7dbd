import copy
import math
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import surefem as sf
from surefem.tables import bulk, match_columns
from surefem.tables.numbers import parse_number

CLEAN = "case,E,u\nBéton,1500.5,-0.25\nB,1750.0,0.125\nC,980.25,3.5\n"
EXPECTED = {"case": ["Béton", "B", "C"], "E": [1500.5, 1750, 980.25], "u": [-0.25, 0.125, 3.5]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [list(EXPECTED), *map(list, zip(*EXPECTED.values(), strict=True))]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sf.read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(hidden=(), **sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return workbook


SAME = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf and ctrl-z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "aligned, commented header": "# made by a solver\n# " + CLEAN.replace(",", " "),
    "aligned, decimal commas": GERMAN.replace(";", "  "),
    "padded": CLEAN.replace(",", " , "),
    "quoted and padded": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "sep line": "sep=;\n" + GERMAN,
    "thousands points": GERMAN.replace("1500", "1.500").replace("1750,0", "1.750"),
    "thousands spaces": GERMAN.replace("1500", "1\u00a0500"),
    "thousands commas": CLEAN.replace("1500.5", '"1,500.5"').replace("1750.0", '"1,750"'),
    "minus": CLEAN.replace("-", "\u2212"),
    "minus in cp1252": CLEAN.replace("-", "\u2013").encode("cp1252"),
    "fortran": CLEAN.replace("1500.5", "1.5005D+03").replace("0.125", "1.25-001"),
    "numbers as text": CLEAN.replace("3.5", "'3.5").replace("0.125", '="0.125"'),
    "titles": "Tunnel 3, east\nRadius,5\n\n" + CLEAN,
    "group names": ",in,out\n" + CLEAN,
    "units": CLEAN.replace("u\n", "u\n-,MPa,mm\n"),
    "comments": "# a, b, c\n" + CLEAN.replace("\nB,", "\n# D,1.0,2.0\nB,"),
    "blank rows and columns": re.sub(r"(?m)^(.+)$", r",\1,\n,,,,", CLEAN),
    "separator after rows": re.sub(r"(\d)\n", r"\1,\n", CLEAN),
    "repeated header": CLEAN.replace("\nC", "\ncase,E,u\nC"),
    "note": CLEAN + "\nChecked on site\n",
}


@pytest.mark.parametrize("kind", SAME)
def test_every_way_of_saving_gives_the_same_table(read, kind):
    assert read(SAME[kind]).to_dict("list") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1.234;2\n", r"Line 2.*'1.234' could be 1.234 or 1234.*decimal"),
        ('a,b\n"1,234",2\n', "could be 1234 or 1.234"),
        ("a;b\n1,5;2\n1.234;3\n", "Line 3.*could be"),
        ("a;b\n1,5;2\n2.5;3\n", "Line 3.*one decimal mark"),
        (CLEAN.replace("3.5", "about 3.5"), "Line 4, column 'u': 'about 3.5'"),
        (CLEAN.replace("3.5", "3_5"), "'3_5' is not a number"),
        (CLEAN.replace(",3.5", ""), "Line 4 has 2 cells"),
        (CLEAN.replace(".", ","), "Line 2 has 5 cells.*semicolons"),
        (CLEAN.replace("\nB,", "\n#B,"), "Line 3.*run or a comment"),
        ('a,b,note\n1,2,"\n3,4,"\n', "Line 2.*quote"),
        ('a,b,note\n1,2,"open\n', "Line 2.*quote"),
        ("a\t\tb\n1\t2\t3\n", "column 2, which has no header"),
        ("a,a\n1,2\n", "Two columns are named 'a'"),
        ("1,2\n3,4\n", "no header"),
        ("", "empty"),
        (b"a,b\n1,2\0\0\0", "damaged"),
        (b"PK\x03\x04 cut", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "xls workbook"),
        pytest.param("\n" * 1_200_000, "limit of 1,100,000 rows", id="rows"),
        pytest.param("sep=,\n" + "a," * 6000, "limit of 5,000 columns", id="columns"),
    ],
)
def test_doubt_is_an_error_that_names_the_cause(read, content, message):
    with pytest.raises(sf.SurefemError, match=message):
        read(content)


def test_options_and_other_columns_settle_a_doubt(read):
    assert read("a;b\n1.234;2\n", decimal=",").a[0] == 1234
    assert read("a;b\n1.234;2\n", decimal=".").a[0] == 1.234
    assert read("a;b\n1,234;2,5\n").a[0] == read("a,b\n1.234,2\n").a[0] == 1.234
    assert read("u\n1,5\n2,5\n").u.tolist() == [1.5, 2.5]
    assert list(read("φ,b\n1,2\n".encode("cp1253"), encoding="cp1253")) == ["φ", "b"]


@pytest.mark.parametrize("mark", ["", "NaN", "********", "#DIV/0!", "#N/A", "failed", "-"])
def test_marks_for_no_number_are_nan(read, mark):
    table = read(f"u,x,status\n{mark},1,failed\n2.5,2,failed\n{mark},3,failed\n")
    np.testing.assert_array_equal(table.u, [np.nan, 2.5, np.nan])
    assert table.status.tolist() == ["failed"] * 3


@pytest.mark.parametrize(
    "last", ["Total,1,2", "Mean,,1.1", "Razem,4230.75,3.375", ",1410.25,1.125"]
)
def test_totals_are_left_out_aloud(read, last):
    with pytest.warns(UserWarning, match="left out line 5"):
        assert read(CLEAN + last).to_dict("list") == EXPECTED


def test_a_first_run_that_failed_is_neither_header_nor_comment(read):
    assert read("case,u\nA,failed\nB,1\n").case.tolist() == ["A", "B"]
    assert read("u error\n#### 1\n2 3\n4 5\n").error.tolist() == [1, 3, 5]


def test_a_label_may_have_a_line_break(read):
    assert read('case,x,y\n"A\nB",1,2\n').case[0] == "A\nB"


def test_a_centre_point_is_a_run(read):
    assert len(read("x,y\n1,2\n3,6\n1,2\n3,6\n2,4\n")) == 5


def test_lines_and_units_are_kept(read):
    table = read("Title\n\nE,u\n[MPa],[mm]\n1,2\n\n3,4\nThe end\n")
    assert table.attrs == {"units": {"E": "MPa", "u": "mm"}, "lines": (5, 7), "skipped": (8,)}
    assert copy.deepcopy(table.attrs)["lines"] is table.attrs["lines"]
    assert isinstance(table.index, pd.RangeIndex)
    assert read("E (MPa),u\n1,2\n").attrs["units"] == {"E (MPa)": "MPa"}


@pytest.mark.parametrize("odd", [None, "", ",,", "# r,1,2", "r,1.5,failed", "r,1D2,3", "case,x,n"])
def test_the_quick_way_agrees_with_the_careful_way(read, monkeypatch, odd):
    values = np.random.default_rng(0).lognormal(0, 30, 1700).tolist()
    lines = ["Title", "case,x,n", *(f"r{i},{x!r},{i}" for i, x in enumerate(values)), "The end"]
    if odd is None:
        assert bulk.read_bulk("\n".join(lines))[0].x.tolist() == values
    else:
        lines[900] = odd
    quick = read("\n".join(lines))
    monkeypatch.setattr(bulk, "_END", 10**6)
    careful = read("\n".join(lines))
    pd.testing.assert_frame_equal(quick, careful, check_exact=True)
    assert quick.attrs == careful.attrs


def test_the_sheet_is_the_one_visible_with_numbers(workbook):
    offset = [["Title"], [], *([None, *row] for row in ROWS)]
    path = workbook(notes=[["Read me"]], runs=offset, old=[["a"], [1.234]], hidden=["old"])
    assert sf.read_table(path).to_dict("list") == EXPECTED
    assert sf.read_table(path, sheet="old").a[0] == 1.234
    with pytest.raises(sf.SurefemError, match="Did you mean 'runs'"):
        sf.read_table(path, sheet="run")
    with pytest.raises(sf.SurefemError, match="sheets a, b"):
        sf.read_table(workbook(a=ROWS, b=ROWS))


def test_text_and_formulas_in_a_workbook(workbook):
    assert sf.read_table(workbook(s=[["a"], [1.234], ["2,5"]])).a.tolist() == [1.234, 2.5]
    with pytest.raises(sf.SurefemError, match=r"Line 3, column 'b'.*'=A3\*2'.*without its value"):
        sf.read_table(workbook(s=[["a", "b"], [1, 2], [2, "=A3*2"]]))


def test_a_workbook_is_not_taken_at_its_word_on_size(workbook, tmp_path):
    def altered(old, new):
        with zipfile.ZipFile(workbook(s=ROWS)) as source:
            parts = {name: source.read(name) for name in source.namelist()}
        assert old in parts["xl/worksheets/sheet1.xml"]
        with zipfile.ZipFile(tmp_path / "altered.xlsx", "w", zipfile.ZIP_DEFLATED) as target:
            for name, data in parts.items():
                target.writestr(name, data.replace(old, new))
        return tmp_path / "altered.xlsx"

    for size in (b"A1:XFD1048576", b"A1:A1"):
        assert sf.read_table(altered(b"A1:C4", size)).to_dict("list") == EXPECTED
    with pytest.raises(sf.SurefemError, match="unpacks to"):
        sf.read_table(altered(b"<sheetData>", b"<sheetData>" + b" " * 10**7))


def test_numbers_as_solvers_print_them():
    texts = ["1.234-100", " 1.5D-03 ", "-.5E+2", "7", "-Infinity"]
    assert [parse_number(text) for text in texts] == [1.234e-100, 1.5e-3, -50, 7, -math.inf]
    assert math.isnan(parse_number("NaN"))
    for text in ("", "****", "1,5", "1_0", "1-2", "1.5 2", "٣"):
        with pytest.raises(ValueError, match="not a number"):
            parse_number(text)


def test_headers_are_matched_to_names():
    def match(headers, names):
        return match_columns(pd.DataFrame(columns=headers), names)

    assert match(["E (MPa)", " PHI ", "x"], ["E", "phi", "c"]) == {"E": "E (MPa)", "phi": " PHI "}
    assert match(["E [MPa]", "E"], ["E"]) == {"E": "E"}
    assert match(["e"], ["E", "e"]) == {"e": "e"}
    assert match(["e [-]", "E [MPa]"], ["E", "e"]) == {"E": "E [MPa]", "e": "e [-]"}
    with pytest.raises(sf.SurefemError, match="could each be 'E'"):
        match(["E (MPa)", "E (GPa)"], ["E"])
    with pytest.raises(sf.SurefemError, match="could be 'Ab' or 'aB'"):
        match(["AB"], ["Ab", "aB"])
