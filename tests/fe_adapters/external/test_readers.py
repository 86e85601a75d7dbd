import pytest
from hypothesis import given
from hypothesis import strategies as st

import surefem as sf


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("read")

    def run(reader, text):
        (folder / reader.file).write_bytes(text.encode("latin-1"))
        return reader.read(folder / reader.file)

    return run


@pytest.mark.parametrize("group", [r"\S+", r"[\d.]+", r"[-+.\dE]+", r"\d+\.\d+"])
@pytest.mark.parametrize(("text", "value"), [("1.234-100", 1.234e-100), ("1.5D-03", 1.5e-3)])
def test_fortran_numbers(read, group, text, value):
    assert read(sf.Pattern("o", f"u = ({group})"), f"u = {text}\r\n") == value


@pytest.mark.parametrize(
    ("regex", "text"),
    [
        (r"u = (\d+)", "u = 12.5"),
        (r"u = ([\d.]+)", "u = 12,5"),
        (r"u.*(\d\.\d+)", "u = 12.5"),
        (r"u\D*([\d.]+)", "u = -2.5"),
        (r"(\d+)$", "u = 2.5E-03"),
        (r"u =\s+([-.\d]+)", "u = 1.0\nu =********"),
        (r"u = ([-.\d]+)", "u = 1.0\nu = NaN"),
        (r"u = ([.\d]+)", "u = 1.0\nu = -3.0"),
        (r"u = ([.\d]+)", "u = 1.#INF"),
        (r"u = (\S+)", "v = 1"),
    ],
)
def test_no_quiet_misread(read, regex, text):
    with pytest.raises(sf.RunFailed):
        read(sf.Pattern("o", regex, take="last"), text)


@given(
    st.floats(-1e200, 1e200),
    st.sampled_from([".6e", ".3E", ".4f", "g"]),
    st.sampled_from([r"\d+", r"[\d.]+", r"-?\d+\.\d", r"[-\d.e]+", r"\d\.\d+", r"\S+"]),
    st.sampled_from(["u = ", "u.*", "u.*?", r"u\D*"]),
)
def test_a_careless_regex_is_right_or_refused(read, x, spec, group, before):
    try:
        value = read(sf.Pattern("o", f"{before}({group})"), f"u = {x:{spec}} mm\n")
    except sf.RunFailed:
        return
    assert value == float(format(x, spec))


def test_several_matches_need_a_choice(read):
    text = "u = 1\nu = -5\nu = 3\nu = 2\n"
    with pytest.raises(sf.RunFailed, match="take"):
        read(sf.Pattern("o", r"u = (\S+)"), text)
    takes = {"first": 1, "last": 2, "min": -5, "max": 3, "absmax": 5, "mean": 0.25, "sum": 1}
    assert {t: read(sf.Pattern("o", r"u = (\S+)", take=t), text) for t in takes} == takes


def test_a_field_report(read):
    text = (
        "ODB Name,  Part Instance Name,   Node Label,      U-U2,   S-Mises\r\n"
        "Böschung.odb,  WALL-1,   11,  -1.5E-03,  20.\r\n"
        "Böschung.odb,  WALL-1,   12,  -2.5E-03,  35.\r\n"
        "Böschung.odb,  SOIL-1,   12,  -4.5E-03,  1.\r\n"
    )
    row = {"Node Label": 12, "Part Instance Name": "WALL-1"}
    assert read(sf.Column("r.csv", "U-U2", row=row), text) == -2.5e-3
    assert read(sf.Column("r.csv", "s-mises", take="max"), text) == 35
    for reader, message in [
        (sf.Column("r.csv", "U-U2", row={"Node Label": 12}), "differ"),
        (sf.Column("r.csv", "U-U2", row={"Node Label": 13}), "No row"),
        (sf.Column("r.csv", "S-Mieses"), "Did you mean"),
    ]:
        with pytest.raises(sf.RunFailed, match=message):
            read(reader, text)


@pytest.mark.parametrize("last", ["3 ********", "3 NaN", "3********"])
def test_a_bad_last_row_is_not_dropped(read, last):
    with pytest.raises(sf.RunFailed):
        read(sf.Column("t.txt", "u", take="last"), f"step u\n1 0.5\n2 0.7\n{last}\n")


def test_json_and_a_function(read):
    text = '{"steps": [{"u": [1, 4]}, {"u": 2.5}], "a.b": 3, "bad": null, "nan": NaN}'
    assert read(sf.Json("j", "steps.-1.u"), text) == 2.5
    assert read(sf.Json("j", ["steps", 0, "u"], take="max"), text) == 4
    assert read(sf.Json("j", "a.b"), text) == 3
    assert read(sf.Parser("j", lambda path: path.stat().st_size), text) == len(text)
    for reader in [*(sf.Json("j", k) for k in ("bad", "nan", "steps.5")), sf.Parser("j", float)]:
        with pytest.raises(sf.RunFailed):
            read(reader, text)
