"""Random fields against their covariance models, closed forms and the rest of the framework."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import surefem as sf
from surefem.errors import RunWarning

pytestmark = pytest.mark.filterwarnings("ignore:The random field")
STANDARD = sf.Normal(0, sd=1)
LINE = np.linspace(0, 10, 41)
MODELS = {
    "exponential": lambda h: np.exp(-h),
    "gaussian": lambda h: np.exp(-h * h),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "power": lambda h: 1 / np.sqrt(1 + h * h),
}


def smooth(mean=10, cov=0.2, length=4):
    return sf.RandomField(
        sf.Lognormal(mean, cov=cov), length=length, covariance="gaussian", points=LINE
    )


def average(E):
    return {"y": E.mean()}


@pytest.mark.parametrize("generator", ["cholesky", "karhunen_loeve", "spectral", "turning_bands"])
@pytest.mark.parametrize("covariance", MODELS)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_sample_covariance_is_within_sampling_error(generator, covariance, ndim):
    points, lengths, n = np.random.default_rng(0).uniform(0, 5, (30, ndim)), [3, 1, 2][:ndim], 1000
    field = sf.RandomField(
        STANDARD, length=lengths, covariance=covariance, points=points, generator=generator
    )
    values = field.sample(n, seed=1)
    model = MODELS[covariance](cdist(points / lengths, points / lengths))
    errors = (values.T @ values / n - model) / np.sqrt((1 + model**2) / n)
    assert np.abs(errors).max() < 4.5  # standard errors, over 465 pairs
    assert field.correlation_error < 0.02


def test_eigenvalues_match_the_exponential_kernels_closed_form():
    from scipy.optimize import brentq

    # On [-a, a] with unit length, the first mode has ω tan(ω a) = 1 and λ = 2 / (1 + ω²).
    omega = brentq(lambda w: w * np.tan(w) - 1, 0.1, 1.5)
    field = sf.RandomField(STANDARD, length=1, box=(-1, 1), modes=1)
    assert field.variance_kept == pytest.approx(1 / (1 + omega**2), rel=2e-3)
    assert "lowers Pf" in field.warnings[0]


def test_the_angle_turns_the_long_axis():
    points = [[0, 0], [3, 3], [3, -3]]
    field = sf.RandomField(STANDARD, length=[10, 1], angle=45, points=points)
    found = np.corrcoef(field.sample(20_000, seed=0).T)[0, 1:]
    assert found == pytest.approx(np.exp(-np.sqrt(18) / np.array([10, 1])), abs=0.02)


def test_physical_values_have_the_marginal_and_both_correlations():
    E, c = (
        sf.RandomField(each, length=2, points=[0, 2, 30])
        for each in (sf.Lognormal(10, cov=0.6), sf.Gumbel(3, cov=0.3))
    )
    inputs = sf.Inputs({"E": E, "c": c}, correlation={("E", "c"): -0.5})
    y = inputs.bind(lambda E, c: {"E0": E[0], "E1": E[1], "c0": c[0], "c2": c[2]}).predict(
        inputs.sample(20_000, seed=0)
    )
    assert (y["E0"].mean(), y["E0"].std(), y["c0"].std()) == pytest.approx((10, 6, 0.9), rel=0.03)
    assert y.corr()["E0"].tolist() == pytest.approx([1, np.exp(-1), -0.5, 0], abs=0.025)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(0.3, 1e4), st.floats(-1e6, 1e6), st.sampled_from(list(MODELS)))
def test_a_realisation_is_one_function_of_position(length, shift, covariance):
    field = sf.RandomField(STANDARD, length=length, covariance=covariance, points=LINE + shift)
    one = field.realisation(seed=3)
    assert one(LINE[::-3] + shift) == pytest.approx(one.values[::-3], abs=1e-5)
    assert pickle.loads(pickle.dumps(one)).values == pytest.approx(one.values)


def test_a_very_long_correlation_gives_the_pf_of_one_variable():
    marginal = sf.Lognormal(10, cov=0.2)
    inputs = sf.Inputs({"c": sf.RandomField(marginal, length=1e6, box=[[0, 10], [0, 5]])})
    problem = sf.Problem(inputs, lambda c: c.min() - 6)
    exact = ndtr((np.log(0.6) + np.log(1.04) / 2) / np.sqrt(np.log(1.04)))
    assert sf.form(problem).pf == pytest.approx(exact, rel=1e-3)
    low, high = sf.monte_carlo(problem, n=20_000, seed=0).interval
    assert low < exact < high


def test_form_on_a_local_average_matches_the_variance_function():
    field = sf.RandomField(sf.Normal(10, sd=2), length=2, points=(np.arange(200) + 0.5) / 20)
    inputs = sf.Inputs({"E": field, "S": sf.Normal(6, sd=0.5)})
    result = sf.form(sf.Problem(inputs, "y - S", model=average))
    reduction = 2 * (5 - 1 + np.exp(-5)) / 5**2  # Vanmarcke, for five correlation lengths
    assert result.beta == pytest.approx(4 / np.sqrt(4 * reduction + 0.25), rel=1e-3)
    assert list(inputs.to_frame().index) == ["E", "S"]


def test_campaigns_follow_the_field(tmp_path):
    inputs = sf.Inputs({"E": smooth()})
    campaign, design = sf.Campaign(average, tmp_path), sf.lhs(inputs, 12, seed=0, sds=2)
    runs = campaign.run(design)
    expected = [inputs.realise(row)["E"].values.mean() for _, row in design.iterrows()]
    assert runs.y["y"].tolist() == pytest.approx(expected)
    assert campaign.model.predict(design)["y"].tolist() == pytest.approx(expected)
    assert campaign.run(design.iloc[:5]).solved == 0
    with pytest.raises(sf.SurefemError, match=r"inputs\.bind"):
        campaign.run(pd.DataFrame(design.to_dict()))
    other = sf.Inputs({"E": smooth(length=4.01)})
    assert other.names == inputs.names
    assert sf.Campaign(other.bind(average), tmp_path).run(design).solved == 12


def test_a_surrogate_reads_coordinates_and_refuses_a_changed_field(tmp_path):
    inputs = sf.Inputs({"E": smooth(cov=0.1, length=8)})
    runs = sf.Campaign(average, tmp_path).run(sf.ccd(inputs, sds=1.5))
    problem = sf.Problem(inputs, "y - 8", model=sf.fit(runs.x, runs.y, "response_surface"))
    assert sf.form(problem).beta == pytest.approx(
        sf.form(problem.replace(model=average)).beta, rel=0.01
    )
    with pytest.raises(sf.SurefemError, match="fitted with"):
        sf.sweep(problem, {"E.cov": [0.2]})


def test_sweeps_change_the_field_behind_a_campaign(tmp_path):
    def betas(problem, values):
        return sf.sweep(problem, values, method="form", folder=tmp_path).table["beta"].tolist()

    model = sf.Campaign(average, tmp_path).model
    problem = sf.Problem(sf.Inputs({"E": smooth()}), "y - 7", model=model)
    for key, name, values in (("E.length", "length", [6, 50]), ("E.cov", "cov", [0.1, 0.3])):
        direct = [
            sf.form(sf.Problem(sf.Inputs({"E": smooth(**{name: v})}), "y - 7", model=average)).beta
            for v in values
        ]
        assert betas(problem, {key: values}) == pytest.approx(direct, rel=1e-3)


def test_a_coarse_or_uncovered_mesh_gets_a_warning():
    one = smooth().realisation(seed=0)
    with pytest.warns(RunWarning, match="too coarse"):
        one([1, 5, 9], [4, 4, 4])
    with pytest.warns(RunWarning, match="fades"):
        one([1, 50])
    inputs = sf.Inputs({"E": smooth(length=0.3)})
    assert "too coarse" in sf.Problem(inputs, "y", model=average).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "points or a box"),
        ({"box": [3, 1]}, "low, high"),
        ({"points": [[1, np.nan]]}, "finite"),
        ({"box": [0, 1], "length": [1, 2]}, "1 axes"),
        ({"box": [0, 1], "covariance": "gausian"}, "gaussian"),
        ({"box": [0, 1], "modes": 3, "variance": 0.9}, "together"),
        ({"points": np.arange(50_000), "generator": "cholesky"}, "20 GB"),
    ],
)
def test_bad_fields_are_refused(options, message):
    with pytest.raises(sf.SurefemError, match=message):
        sf.RandomField(STANDARD, **{"length": 1, **options})


def test_what_cannot_take_a_field_says_so():
    both = {"E": smooth(), "c": smooth(length=5), "S": STANDARD}
    with pytest.raises(sf.SurefemError, match="only in their marginals"):
        sf.Inputs(both, correlation={("E", "c"): 0.5})
    with pytest.raises(sf.SurefemError, match="only one is a field"):
        sf.Inputs(both, correlation={("E", "S"): 0.5})
    with pytest.raises(sf.SurefemError, match="'E' is a random field"):
        sf.Problem(sf.Inputs(both), "E - S")
    with pytest.raises(sf.SurefemError, match="cannot be a random field"):
        sf.Problem(sf.Inputs(both), "y", model="2 * E")
