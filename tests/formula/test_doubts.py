"""Degrees in trigonometric functions, and decimal commas in calls."""

import pytest

import surefem as sf

INPUTS = sf.Inputs(
    {"phi": sf.Normal(30, sd=2), "a": 10, "k": 0.01745}, units={"phi": "°", "a": "deg"}
)


@pytest.mark.parametrize("g", ["tan(phi)", "phi - cos(a)", "tan(pi/4 + phi/2)", "sin(delta)"])
def test_degrees_are_refused(g: str) -> None:
    with pytest.raises(sf.SurefemError, match="is in degrees"):
        sf.Problem(INPUTS, g, quantities={"delta": "2/3*phi"})


def test_degrees_in_a_formula_model_are_refused() -> None:
    with pytest.raises(sf.SurefemError, match="is in degrees"):
        sf.Problem(INPUTS, "y - 1", model=sf.Formula("tan(phi)"))


@pytest.mark.parametrize("angle", ["radians(45 + phi/2)", "phi*pi/180", "phi/57.3", "k*phi"])
def test_converted_angles_pass(angle: str) -> None:
    assert not sf.Problem(INPUTS, f"tan({angle})").warnings


@pytest.mark.parametrize(
    ("g", "codes"),
    [("min(phi - 1,5*a, 10)", ["decimal_comma"]), ("max(0,1 - phi)", []), ("min(phi, 1, 5)", [])],
)
def test_a_decimal_comma_in_a_call(g: str, codes: list[str]) -> None:
    assert [text.code for text in sf.Problem(INPUTS, g).warnings] == codes
