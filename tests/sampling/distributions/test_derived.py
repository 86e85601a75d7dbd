"""Discrete values, mixtures, histograms and maxima, against scipy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import surefem as sf
from surefem.sampling import make_distribution

U = np.linspace(-7, 7, 57)
EDGES, COUNTS = np.array([20.0, 30, 40, 45, 60]), np.array([10, 25, 0, 15])
LIKE_SCIPY = [
    (sf.Triangular(20, 23, 32), stats.triang(0.25, 20, 12)),
    (sf.Triangular(0, 0, 2), stats.triang(0, 0, 2)),
    (sf.Triangular(0, 2, 2), stats.triang(1, 0, 2)),
    (sf.Histogram(EDGES, COUNTS), stats.rv_histogram((COUNTS, EDGES), density=False)),
    (sf.GEV.from_parameters(3, 0.5, 0.2), stats.genextreme(-0.2, 3, 0.5)),
    (sf.GEV.from_parameters(3, 0.5, -0.3), stats.genextreme(0.3, 3, 0.5)),
    (sf.GEV.from_parameters(3, 0.5, 0), stats.gumbel_r(3, 0.5)),
    (sf.Maximum(sf.Gumbel.from_parameters(9, 2), 50), stats.gumbel_r(9 + 2 * np.log(50), 2)),
    (sf.Maximum(sf.Gumbel.from_parameters(9, 2), 0.02), stats.gumbel_r(9 - 2 * np.log(50), 2)),
    (sf.Maximum(sf.Uniform(0, 1), 5), stats.beta(5, 1)),
    (sf.Mixture([sf.Normal(3, sd=2)] * 2, [0.3, 0.7]), stats.norm(3, 2)),
]
ABSENT = sf.Mixture([0, sf.Gumbel(30, cov=0.3)], [0.98, 0.02])
STEPPED = [
    sf.Discrete([3, 1, 2, 1], [0.5, 0.1, 0.2, 0.2]),
    ABSENT,
    sf.Maximum(ABSENT, 50),
    sf.Mixture([sf.Discrete([0, 1], [0.5, 0.5]), sf.Uniform(0, 4)], [0.4, 0.6]),
    ABSENT.replace(mean=2, sd=3),
]


@pytest.mark.parametrize(("ours", "theirs"), LIKE_SCIPY, ids=lambda each: repr(each)[:30])
def test_against_scipy(ours, theirs):
    p = special.ndtr(np.linspace(-4.1, 4, 30))
    x = theirs.ppf(p)
    assert ours.ppf(p) == pytest.approx(x, rel=1e-9)
    assert ours.cdf(x) == pytest.approx(p, rel=1e-7)
    assert ours.pdf(x) == pytest.approx(theirs.pdf(x), rel=1e-7)
    assert (ours.mean, ours.sd) == pytest.approx((theirs.mean(), theirs.std()), rel=1e-8)
    moved = ours.replace(mean=ours.mean + 1, sd=2 * ours.sd)
    assert moved.ppf(p) == pytest.approx(ours.mean + 1 + 2 * (x - ours.mean), rel=1e-7, abs=1e-8)
    assert pickle.loads(pickle.dumps(ours)) == ours


@pytest.mark.parametrize("seed", range(8))
def test_a_mixture_inverts_its_distribution_function_in_both_tails(seed):
    rng = np.random.default_rng(seed)
    families = rng.choice([sf.Normal, sf.Lognormal, sf.Gumbel, sf.Weibull], 3)
    parts = [each(rng.uniform(1, 50), cov=rng.uniform(0.02, 0.5)) for each in families]
    weights = rng.dirichlet([0.5] * 3)
    mixture = sf.Mixture(parts, weights)
    x = mixture.from_standard(U)
    below, above = (weights @ [getattr(each, f)(x) for each in parts] for f in ("cdf", "sf"))
    assert np.where(U < 0, below, above) == pytest.approx(special.ndtr(-np.abs(U)), rel=1e-9)
    assert integrate.quad(mixture.pdf, x[20], x[22])[0] == pytest.approx(below[22] - below[20])


@pytest.mark.parametrize("variable", STEPPED, ids=lambda each: repr(each)[:30])
def test_steps_keep_their_values_and_probabilities(variable):
    inputs = sf.Inputs({"a": variable})
    u = special.ndtri((np.arange(200_000) + 0.5) / 200_000)
    x = inputs.to_physical(u[:, None])["a"]
    assert (x.mean(), x.std()) == pytest.approx((variable.mean, variable.sd), rel=1e-3)
    for step in variable._steps:
        assert np.mean(x <= step.value) == pytest.approx(variable.cdf(step.value), abs=1e-5)
        assert variable.from_standard(variable.to_standard(step.value)) == step.value
    assert inputs.centre["a"] == pytest.approx(np.median(x), abs=1e-4) or len(variable._steps) == 3


def test_the_maximum_of_a_load_that_may_not_occur():
    fifty = sf.Maximum(ABSENT, 50)
    assert fifty.cdf(0) == pytest.approx(0.98**50)
    assert fifty.sf(200) == pytest.approx(50 * 0.02 * sf.Gumbel(30, cov=0.3).sf(200), rel=1e-6)


def test_designs_use_only_values_that_can_occur():
    inputs = sf.Inputs({"n": sf.Discrete([2, 4, 8], [0.9, 0.09, 0.01]), "R": sf.Normal(5, sd=1)})
    assert set(sf.lhs(inputs, 30, seed=1)["n"]) <= {2, 4, 8}
    assert list(sf.lhs(inputs, 30, sds=3, seed=1)["n"].value_counts()) == [10, 10, 10]
    with pytest.raises(sf.SurefemError, match="'n' has discrete values"):
        sf.ccd(inputs)


def test_by_name():
    assert make_distribution("triangular", lower=0, mode=1, upper=3) == sf.Triangular(0, 1, 3)
    assert make_distribution("gev", mean=5, cov=0.2, shape=0.1).sd == pytest.approx(1)
    assert make_distribution("GEV", location=5, scale=1, shape=0.1).parameters["location"] == 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sf.Discrete([0, 6], [98, 2]), "add up to 100"),
        (lambda: sf.Discrete([0, 6], [0.02]), "one for each"),
        (lambda: sf.Discrete([0, 6], [1.2, -0.2]), "negative"),
        (lambda: sf.Discrete([0, 6], [1, 0]), "constant"),
        (lambda: sf.Discrete(["a", "b"], [0.5, 0.5]), "number"),
        (lambda: sf.Mixture(sf.Normal(1, sd=1), [1]), "list"),
        (lambda: sf.Mixture([sf.Normal(1, sd=1)], [0.02]), "nothing happens"),
        (lambda: sf.Histogram([1, 2], [0, 1, 2]), "edges come first"),
        (lambda: sf.Histogram([2, 1, 3], [1, 1]), "rise"),
        (lambda: sf.Triangular(1, 5, 3), "order"),
        (lambda: sf.Maximum(sf.Normal(1, sd=1), 0), "periods"),
        (lambda: sf.GEV(5, cov=0.2, shape=0.6), "finite"),
        (lambda: sf.Triangular.from_fractiles({0.05: 1, 0.95: 2}), "Fractiles do not"),
        (lambda: make_distribution("discrete", values=[1, 2]), "probabilities"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(sf.SurefemError, match=message):
        make()
