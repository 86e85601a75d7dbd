import itertools
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from surefem.errors import SurefemError
from surefem.sampling import (
    Beta,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
    make_distribution,
)
from surefem.sampling.distributions.scipy_wrapper import as_distribution

VARIABLES = [
    Normal(10, sd=5),
    Lognormal(500, sd=270),
    Lognormal(5, sd=2, shift=1),
    Gumbel(100, sd=20),
    Weibull(3, cov=0.03),
    Weibull(3, cov=0.9),
    Frechet(3, cov=0.4),
    Gamma(2, cov=0.3),
    Gamma(2, cov=1),
    Beta(0.3, sd=0.1),
    Beta(-2, sd=1, lower=-10, upper=0),
    Beta.from_parameters(3, 2),
    Beta.from_parameters(30, 500),
    Uniform(0, 6),
    Exponential(4),
    Normal(10, sd=5, lower=0),
    Normal(-1, sd=2, lower=-3, upper=0),
    Normal(-7, sd=1, lower=0),
    Normal(500, cov=0.1, lower=0),
    Lognormal(2, cov=0.5, upper=3),
    Gumbel(1, sd=2, lower=0, upper=30),
    Weibull(3, cov=0.5, lower=1),
    Gamma(2, cov=0.5, upper=4),
    Exponential(4, lower=1, upper=9),
]
every = pytest.mark.parametrize("variable", VARIABLES, ids=repr)


def parent_cdf(variable, x):
    p = {key: mp.mpf(value) for key, value in variable.parameters.items()}
    if math.isinf(x):
        return mp.mpf(x > 0)
    x = mp.mpf(x)
    match variable.kind:
        case "normal":
            return mp.ncdf(x, p["mu"], p["sigma"])
        case "lognormal":
            return mp.ncdf(mp.log(x - p["shift"]), p["mu"], p["sigma"])
        case "gumbel":
            return mp.exp(-mp.exp((p["location"] - x) / p["scale"]))
        case "weibull":
            return -mp.expm1(-((x / p["scale"]) ** p["shape"]))
        case "frechet":
            return mp.exp(-((p["scale"] / x) ** p["shape"])) if x else x
        case "gamma":
            return mp.gammainc(p["shape"], 0, x / p["scale"], regularized=True)
        case "exponential":
            return -mp.expm1(-x * p["rate"])
    share = (x - variable.lower) / (mp.mpf(variable.upper) - variable.lower)
    if variable.kind == "uniform":
        return share
    return mp.betainc(p["alpha"], p["beta"], 0, share, regularized=True)


@every
def test_both_far_tails_against_mpmath(variable):
    with mp.workdps(340):
        low, high = parent_cdf(variable, variable.lower), parent_cdf(variable, variable.upper)

        def cdf(x):
            x = min(max(x, variable.lower), variable.upper)
            return (parent_cdf(variable, x) - low) / (high - low)

        for u in (-37, -20, -9, -2.5, 0.3, 2.5, 9, 20, 37):
            x = float(variable.from_standard(u))
            assert math.isfinite(x) and math.isfinite(variable.to_standard(x))
            assert cdf(x - 1e-11 * abs(x)) <= mp.ncdf(u) <= cdf(x + 1e-11 * abs(x)), u
            assert variable.cdf(x) == pytest.approx(float(cdf(x)), rel=1e-9, abs=0), u
            assert variable.sf(x) == pytest.approx(float(1 - cdf(x)), rel=1e-9, abs=0), u


@every
def test_density_gives_the_moments_and_probabilities(variable):
    edges = variable.from_standard([-8, -3, 0, 3, 6, 9, 12])
    x = np.array([np.linspace(a, b, 1025) for a, b in itertools.pairwise(edges)])

    def expect(values):
        return (integrate.romb(values * variable.pdf(x)) * (x[:, 1] - x[:, 0])).sum()

    assert expect(1) == pytest.approx(1, rel=1e-5)
    assert expect(x) == pytest.approx(variable.mean, rel=1e-5)
    assert expect((x - variable.mean) ** 2) == pytest.approx(variable.sd**2, rel=1e-4)
    assert variable.cdf(variable.ppf(0.2)) == pytest.approx(0.2)
    assert variable.sf(variable.isf(0.2)) == pytest.approx(0.2)


@every
def test_ends_shapes_and_value_semantics(variable):
    assert variable.ppf([0, 1]).tolist() == [variable.lower, variable.upper]
    assert variable.cdf([variable.lower - 1, variable.upper + 1]).tolist() == [0, 1]
    assert variable.pdf([variable.lower - 1, variable.upper + 1]).tolist() == [0, 0]
    for method in (variable.pdf, variable.cdf, variable.from_standard, variable.to_standard):
        assert np.isnan(method(np.nan)) and method(np.ones((2, 0))).shape == (2, 0)
    copy = pickle.loads(pickle.dumps(variable))
    assert copy == variable and hash(copy) == hash(variable) and copy.ppf(0.1) == variable.ppf(0.1)
    assert eval(repr(variable)).ppf(0.1) == pytest.approx(variable.ppf(0.1))
    bounds = {"lower": variable.lower, "upper": variable.upper}
    native = make_distribution(variable.kind, **(bounds | variable.parameters))
    assert (native.mean, native.sd) == pytest.approx((variable.mean, variable.sd))
    with pytest.raises(AttributeError):
        variable.lower = 3


def test_known_values():
    lognormal = Lognormal(500, sd=270).parameters
    assert (lognormal["mu"], lognormal["sigma"]) == pytest.approx((6.086667, 0.505848), abs=1e-6)
    gumbel = Gumbel.from_parameters(10, 2)
    assert (gumbel.mean, gumbel.sd) == pytest.approx((11.15443, 2.56510), abs=1e-5)
    assert Gumbel(100, sd=20).from_standard(9) == pytest.approx(771.3335, abs=1e-4)
    assert Gumbel(100, sd=20).sf(771.333502) == pytest.approx(1.128588e-19, rel=1e-6, abs=0)
    cut = Normal(10, sd=5, lower=0)
    assert (cut.mean, cut.sd) == pytest.approx((10.27624, 4.70758), abs=1e-5)
    assert (np.diff(cut.from_standard(np.linspace(-37, 37, 999)), prepend=0) > 0).all()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from([Normal, Lognormal, Gumbel, Weibull, Frechet, Gamma]),
    st.floats(-12, 12),
    st.floats(0.001, 0.9),
    st.floats(-30, 30),
)
def test_round_trip_in_any_units(family, exponent, cov, u):
    variable = family(10**exponent, cov=cov)
    assert variable.to_standard(variable.from_standard(u)) == pytest.approx(u, abs=1e-8)
    assert family.from_parameters(**variable.parameters).cov == pytest.approx(cov, rel=1e-10)


@pytest.mark.parametrize(
    ("variable", "options"),
    [
        *((family(3e9, cov=0.2), {}) for family in (Normal, Lognormal, Gumbel, Weibull, Frechet)),
        (Gamma(2e-6, cov=0.4), {}),
        (Gumbel(-5, sd=1), {}),
        (Uniform(2, 5), {}),
        (Lognormal(5, sd=1, shift=2), {"shift": 2}),
        (Beta(3, sd=1, lower=1, upper=9), {"lower": 1, "upper": 9}),
    ],
    ids=repr,
)
def test_fractiles_recover_the_distribution(variable, options):
    low, high = {0.05: variable.ppf(0.05)}, {"0.95": variable.ppf(0.95)}
    for fractiles, moment in [
        (low | high, {}),
        (low, {"cov": variable.cov}),
        (high, {"sd": variable.sd}),
        (low, {"mean": variable.mean}),
    ]:
        found = make_distribution(variable.kind, fractiles=fractiles, **moment, **options)
        assert (found.mean, found.sd) == pytest.approx((variable.mean, variable.sd), rel=1e-9)


def test_replace_keeps_family_bounds_and_the_other_moment():
    assert Normal(10, sd=5, lower=0).replace(mean=12) == Normal(12, sd=5, lower=0)
    assert Lognormal(4, sd=1, shift=1).replace(cov=0.5) == Lognormal(4, sd=2, shift=1)
    assert Beta(3, sd=1, upper=9).replace(sd=2) == Beta(3, sd=2, upper=9)
    assert Uniform(0, 2).replace(mean=5).lower == pytest.approx(4)
    assert Exponential(2).replace(mean=3) == Exponential.from_parameters(1 / 3)
    moved = as_distribution(stats.logistic(1, 2)).replace(mean=5, sd=math.pi / math.sqrt(3))
    assert moved.ppf(0.1) == pytest.approx(stats.logistic(5, 1).ppf(0.1))
    assert moved.pdf(4) == pytest.approx(stats.logistic(5, 1).pdf(4))


@pytest.mark.filterwarnings("ignore:Error in function boost")
def test_scipy_distributions():
    wrapped = as_distribution(stats.gumbel_r(10, 2))
    u = np.array([-37, -5, 0, 9, 37])
    assert wrapped.from_standard(u) == pytest.approx(Gumbel.from_parameters(10, 2).from_standard(u))
    assert wrapped.to_standard(wrapped.from_standard(u)) == pytest.approx(u)
    for frozen in (
        stats.maxwell(),
        stats.t(3),
        stats.triang(0.3),
        stats.gumbel_l(),
        stats.invgauss(0.15),
    ):
        x = as_distribution(frozen).from_standard(np.linspace(-37, 37, 75))
        assert np.isfinite(x).all() and (np.diff(x) >= 0).all(), frozen.dist.name


def test_other_study_file_forms():
    assert make_distribution("Normal", mean=1, cov=0.5) == Normal(1, sd=0.5)
    assert make_distribution("uniform", mean=1, sd=3**-0.5).upper == pytest.approx(2)
    assert make_distribution("exponential", fractiles={"0.5": math.log(2)}).mean == pytest.approx(1)
    assert make_distribution("normal", fractiles={0.5: 3}, sd=2, lower=0).lower == 0


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("lognormal", {"mean": 500, "sd": 270, "cov": 0.54}, "both sd and cov"),
        ("lognormal", {"mean": -1, "sd": 1}, "greater than 0"),
        ("lognormal", {"mu": 500, "sigma": 270}, "mean of ln X"),
        ("lognormal", {"mean": 5, "sigma": 1}, "takes one of"),
        ("lognormal", {"fractiles": {0.05: 3}, "mean": 2}, "No single"),
        ("lognormal", {"mean": 1, "sd": 1, "upper": -1}, "less than upper"),
        ("lognorm", {}, "Did you mean 'lognormal'"),
        ("normal", {"mean": 1, "std": 1}, "Did you mean 'sd'"),
        ("normal", {"mean": 1}, "needs sd"),
        ("normal", {"mean": 0, "cov": 0.1}, "mean 0"),
        ("normal", {"mean": 1, "sd": 0}, "greater than 0"),
        ("normal", {"mean": "1", "sd": 1}, "must be a number"),
        ("normal", {"mean": math.nan, "sd": 1}, "finite"),
        ("normal", {"mean": 1, "sd": 1, "lower": 500}, "next to nothing"),
        ("normal", {"fractiles": {0.05: 3, 0.95: 2}}, "must rise"),
        ("normal", {"fractiles": {5: 3, 95: 4}}, "less than 1"),
        ("normal", {"fractiles": {"0": {"05": 3}}}, "in quotes"),
        ("normal", {"fractiles": {0.05: 3}}, "two fractiles"),
        ("normal", {"fractiles": {0.5: 3}, "mean": 3}, "No single"),
        ("beta", {"mean": 0.5, "sd": 0.6}, "sd below 0.5"),
        ("beta", {"mean": 30, "sd": 3}, "both bounds"),
        ("frechet", {"shape": 2, "scale": 1}, "no finite sd"),
        ("uniform", {"lower": 2, "upper": 2}, "less than upper"),
        ("uniform", {"mean": 2}, "needs sd"),
    ],
)
def test_refusals(kind, keys, message):
    with pytest.raises(SurefemError, match=message):
        make_distribution(kind, **keys)
