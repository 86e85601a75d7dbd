"""Fields with a trend, and through measured values."""

import pickle

import numpy as np
import pandas as pd
import pytest

import surefem as sf

LINE = {"length": 2, "box": [0, 10]}
GROUND = sf.Normal(40, sd=8)


def average(c):
    return np.trapezoid(c, axis=-1) / (c.shape[-1] - 1) - 28


@pytest.mark.parametrize(("data", "pf"), [(None, 4.0315e-3), ({2: 33, 8: 36}, 1.0237e-3)])
def test_the_average_along_a_line(data, pf):
    problem = sf.Problem(sf.Inputs({"c": sf.RandomField(GROUND, data=data, **LINE)}), average)
    assert sf.form(problem).pf == pytest.approx(pf, rel=0.01)


@pytest.mark.parametrize(
    "data",
    [
        ([2, 8], [33, 36]),
        [(8, 36), (2, 33)],
        {"x": [2, 8], "cu": [33, 36]},
        pd.DataFrame({"cu": [33, 36], "z": [2, 8]}),
    ],
)
def test_the_forms_of_data_are_one_field(data):
    same, other = (sf.RandomField(GROUND, data=d, **LINE) for d in (data, {2: 33, 8: 36}))
    assert sf.Inputs({"c": same}).field_set == sf.Inputs({"c": other}).field_set
    assert (
        sf.Inputs({"c": same}).field_set
        != sf.Inputs({"c": sf.RandomField(GROUND, **LINE)}).field_set
    )


@pytest.mark.parametrize("generator", ["karhunen_loeve", "spectral"])
def test_every_realisation_honours_more_values_than_it_has_modes(generator):
    places = np.column_stack([np.repeat([3.0, 15.0], 40), np.tile(np.linspace(-9, -1, 40), 2)])
    grid = np.mgrid[0:20:11j, -10:0:31j].reshape(2, -1).T
    options = {"length": [10, 2], "points": grid, "trend": "20 - 3*y", "modes": 60}
    marginal = sf.Lognormal(30, cov=0.3)
    values = sf.RandomField(marginal, **options).realisation(seed=1)(places)
    field = sf.RandomField(marginal, data=(places, values), generator=generator, **options)
    for each in (field, pickle.loads(pickle.dumps(field)), field.replace(length=[8, 3])):
        assert each.realisation(seed=2)(places) == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(
    ("marginal", "keep", "sds"),
    [
        (GROUND, None, [8, 8]),
        (GROUND, "cov", [4, 10]),
        (sf.Lognormal(40, cov=0.2), None, [4, 10]),
    ],
)
@pytest.mark.parametrize("trend", ["20 + 3*z", lambda points: 20 + 3 * points[:, 0]])
def test_a_trend_is_the_mean(marginal, keep, sds, trend):
    field = sf.RandomField(marginal, trend=trend, keep=keep, **LINE)
    values = field.sample(20_000, seed=1, points=[0, 10])
    assert values.mean(axis=0) == pytest.approx([20, 50], rel=0.01)
    assert values.std(axis=0) == pytest.approx(sds, rel=0.03)


def test_data_that_do_not_suit_the_field():
    field = sf.RandomField(GROUND, data={2: 10, 5: 70, 8: 12}, **LINE)
    assert [text.code for text in field.warnings] == ["unlikely_data"]
    with pytest.raises(sf.SurefemError, match="swing wildly"):
        sf.RandomField(GROUND, covariance="gaussian", data={2: 30, 2.01: 50, 2.02: 30}, **LINE)
    measured, plain = (sf.RandomField(GROUND, data=d, **LINE) for d in ({2: 33}, None))
    with pytest.raises(sf.SurefemError, match="same points"):
        sf.Inputs({"a": measured, "b": plain}, correlation={("a", "b"): 0.5})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {2: 33_000}}, "units"),
        ({"data": {-40: 33}}, "too far"),
        ({"data": [(2, 33), (2, 35)]}, "two values"),
        ({"data": [(2, np.nan)]}, "row 1"),
        ({"data": {"x": [2], "a": [1], "b": [2]}}, "one of values"),
        ({"data": "abc"}, "data is a table"),
        ({"trend": "20 + depth"}, "depth"),
        ({"trend": "20 - 3*x", "keep": "cov"}, "positive"),
        ({"trend": lambda points: [1, 2]}, "one mean for each"),
        ({"keep": "sd"}, "no trend"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sf.SurefemError, match=message):
        sf.RandomField(GROUND, **LINE, **options)
