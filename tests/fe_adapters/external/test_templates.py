import pytest
from hypothesis import given
from hypothesis import strategies as st

import surefem as sf
from surefem.errors import RunWarning
from surefem.fe_adapters.external.template import Template

OUT = {"u": sf.Pattern("out", r"(\S+)")}


def rendered(tmp_path, data, point, **options):
    (tmp_path / "deck").write_bytes(data)
    model = sf.External(["solver"], templates=["deck"], outputs=OUT, base=tmp_path, **options)
    model.prepare(point, tmp_path / "run")
    return (tmp_path / "run/deck").read_bytes()


def fill(text, x):
    return Template(text, "deck", ("{{", "}}"), "").render({"x": x})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_only_the_markers_of_a_tcl_deck_change(tmp_path, encoding):
    deck = "# Böschung {# {%\r\nset E @\r\nputs ${tag}$E\nif {$E} {{1 2} {3 4}} [expr {@*2}]\r\n"
    data = deck.replace("@", "{{ Höhe }}").encode(encoding)
    expected = deck.replace("@", "1.23456789e-12").encode(encoding)
    assert rendered(tmp_path, data, {"Höhe": 1.23456789e-12}) == expected


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (b"a\n{{ Emod }}", "line 2.*Did you mean 'E_mod'"),
        (b"{{ E_mod }} {{ E_mod } ", "not closed"),
        (b"<E_mod>", "No template or argument has a marker"),
        (b"{{ E_mod : s }}", "no number format"),
        (b"{{ E_mod : 4.3f }}", "does not fit"),
        (b"{{ E_mod : d }}", "not a whole number"),
    ],
)
def test_bad_markers_are_no_failed_runs(tmp_path, deck, message):
    with pytest.raises(sf.SurefemError, match=message) as caught:
        rendered(tmp_path, deck, {"E_mod": 12.5})
    assert not isinstance(caught.value, sf.RunFailed)


def test_formats_and_delimiters(tmp_path):
    deck = b"<X1:10.3f>|<2*X1:5d>|<X1:8>|<X1*pi:.5e>|{{ X1 }}"
    text = rendered(tmp_path, deck, {"X1": 500}, delimiters=("<", ">"))
    assert text == b"   500.000| 1000|500.0000|1.57080e3|{{ X1 }}".replace(b"e3", b"e+03")


def test_a_format_that_loses_the_value_is_a_doubt():
    with pytest.warns(RunWarning, match="rounded"):
        assert fill("{{ x:.3f }}", 1e-12) == "0.000"


@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(13, 20))
def test_values_read_back(x, width):
    assert float(fill("{{x}}", x)) == x
    field = fill(f"{{{{x:{width}}}}}", x)
    assert len(field) == width and "." in field
    assert float(field) == pytest.approx(x, rel=1e-5, abs=0)
