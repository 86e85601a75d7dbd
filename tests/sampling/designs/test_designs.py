import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from surefem.errors import SurefemError
from surefem.sampling import Gumbel, Inputs, Lognormal, Normal, Uniform, ccd, lhs

GROUND = Inputs(
    {"phi": Normal(4, sd=0.5), "p0": 4, "c": Lognormal(1.2, cov=0.3), "E": Gumbel(500, sd=60)},
    correlation={("c", "phi"): -0.5},
)


def factors(k, variable=None):
    return Inputs({f"x{i}": variable or Normal(0, sd=1) for i in range(k)})


def is_latin(design, inputs):
    n = len(design)
    strata = (np.floor(each.cdf(design[name]) * n) for name, each in inputs.distributions.items())
    return all(sorted(column) == list(range(n)) for column in strata)


@pytest.mark.parametrize(
    ("alpha", "distance"),
    [
        ("rotatable", 1.681793),
        ("orthogonal", 1.524649),
        ("spherical", 3**0.5),
        ("face-centred", 1),
        (1.3, 1.3),
    ],
)
def test_three_factors(alpha, distance):
    design = ccd(factors(3), alpha=alpha)
    assert (len(design), len(design.drop_duplicates())) == (20, 15)
    assert design.max().tolist() == pytest.approx([distance] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("k", "fraction", "corners"),
    [
        (4, "auto", 16),
        (5, "auto", 32),
        (5, 0.5, 16),
        (6, "auto", 32),
        (6, "full", 64),
        (8, "auto", 64),
        (10, 0.25, 256),
        (11, "auto", 128),
        (17, "auto", 256),
        (17, 2**-7, 1024),
        (25, "auto", 1024),
    ],
)
def test_the_cube_has_resolution_five_and_the_design_is_rotatable(k, fraction, corners):
    x = ccd(factors(k), fraction=fraction, centre=1).to_numpy()
    assert len(x) == corners + 2 * k + 1
    cube = x[:corners].T
    terms = np.array(
        [np.ones(corners), *cube, *(a * b for a, b in itertools.combinations(cube, 2))]
    )
    assert np.array_equal(terms @ terms.T, corners * np.eye(len(terms)))
    assert np.sum(x[:, 0] ** 4) == pytest.approx(3 * np.sum(x[:, 0] ** 2 * x[:, -1] ** 2))


def test_levels():
    # The levels of Tunnel C in C. C. C. da Silva's doctoral thesis (UFRGS, 2023).
    design = ccd(GROUND, percent=20)
    assert tuple(design) == GROUND.names and (design["p0"] == 4).all()
    assert np.unique(design["c"]) == pytest.approx([0.7964, 0.96, 1.2, 1.44, 1.6036], abs=5e-5)
    design = ccd(GROUND, sds={"phi": 2}, ranges={"c": [0.4, 1.6], "p0": [3, 5]})
    assert np.unique(design["phi"]).tolist() == [2, 3, 4, 5, 6]
    assert np.unique(design["E"]).tolist() == [380, 440, 500, 560, 620]
    assert np.unique(design["p0"]).tolist() == [3, 3.5, 4, 4.5, 5]
    assert (design["c"].min(), design["c"].max()) == (0.4, 1.6)


@pytest.mark.parametrize("k", [4, 12])
@pytest.mark.parametrize(
    "variable", [Uniform(0, 1), Lognormal(1, cov=0.5), Normal(1, sd=2, lower=0)]
)
def test_levels_stay_inside_the_support_and_apart(variable, k):
    with pytest.warns(UserWarning, match="distribution ends at"):
        design = ccd(factors(k, variable))
    levels = np.unique(design["x0"])
    assert variable.lower < levels[0] and levels[-1] < variable.upper and levels[2] == variable.mean
    assert len(levels) == 5 and np.diff(levels).min() > 0.2 * variable.sd
    assert "'x0'" in design.attrs["warnings"][0]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 25), st.booleans(), st.booleans(), st.integers(0, 2**40))
def test_every_design_is_latin(n, maximin, centred, seed):
    design = lhs(GROUND, n, seed=seed, maximin=maximin, centred=centred)
    assert tuple(design) == GROUND.names and is_latin(design, GROUND)


def test_maximin_distances():
    for seed in range(5):
        design = lhs(factors(2, Uniform(0, 1)), 5, seed=seed, centred=True)
        assert pdist(design).min() == pytest.approx(0.447214, abs=1e-6)
        assert pdist(lhs(factors(5, Uniform(0, 1)), 50, seed=seed)).min() >= 0.53
    assert pdist(lhs(factors(10, Uniform(0, 1)), 200, seed=0)).min() >= 0.80


def test_correlation_is_honoured():
    first = lhs(GROUND, 100, seed=1)
    for design in (first, lhs(GROUND, 200, seed=1, extend=first)):
        assert design["c"].corr(design["phi"]) == pytest.approx(-0.5, abs=0.05)


def test_box():
    design = lhs(GROUND, 30, seed=1, percent={"E": 10}, ranges={"c": [0.5, 2], "p0": [3, 5]})
    box = {
        "phi": Uniform(2.5, 5.5),
        "p0": Uniform(3, 5),
        "c": Uniform(0.5, 2),
        "E": Uniform(450, 550),
    }
    assert is_latin(design, Inputs(box))
    bounded = Inputs({"a": Uniform(0, 1), "b": Lognormal(1, cov=0.5)})
    box = {"a": Uniform(0, 1), "b": Uniform(Lognormal(1, cov=0.5).from_standard(-3), 2.5)}
    assert is_latin(lhs(bounded, 30, seed=1, sds=3), Inputs(box))


def test_extending_keeps_the_first_rows_and_fills_the_gaps():
    first = lhs(GROUND, 20, seed=1)
    design = lhs(GROUND, 40, seed=1, extend=first)
    assert design[:20].equals(first) and is_latin(design, GROUND)
    assert lhs(GROUND, 20, extend=first).equals(first)
    assert len(lhs(GROUND, 27, seed=1, extend=ccd(GROUND), sds=1).drop_duplicates()) == 22
    cube = factors(4, Uniform(0, 1))
    first = lhs(cube, 20, seed=1)
    plain = max(pdist(lhs(cube, 40, seed=s, extend=first, maximin=False)).min() for s in range(20))
    assert pdist(lhs(cube, 40, seed=1, extend=first)).min() > plain


def test_the_same_seed_in_a_new_process():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    design = lhs(GROUND, 30, seed=7)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    script = (
        "import pickle, sys; from surefem.sampling import lhs; "
        "print(lhs(pickle.load(sys.stdin.buffer), 30, seed=7).to_numpy().tobytes().hex())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(GROUND), capture_output=True, check=True
    )
    assert done.stdout.decode().strip() == design.to_numpy().tobytes().hex()
    assert not design.equals(lhs(GROUND, 30, seed=8))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ccd(GROUND, alpha="rotateable"), "Did you mean 'rotatable'"),
        (lambda: ccd(GROUND, alpha="spherical", centre=0), "one sphere"),
        (lambda: ccd(GROUND, fraction=0.5), "at least 1"),
        (lambda: ccd(GROUND, fraction=0.3), "0.5, 0.25"),
        (lambda: ccd(GROUND, sds=1, percent=10), "not both"),
        (lambda: ccd(GROUND, sds={"c": 1}, ranges={"c": [1, 2]}), "in both"),
        (lambda: ccd(GROUND, sds={"p0": 1}), "is a constant"),
        (lambda: ccd(GROUND, ranges={"c": [-1, 2]}), "leaves its distribution"),
        (lambda: ccd(GROUND, ranges={"c": [2, 1]}), "greater than 2"),
        (lambda: ccd(GROUND, ranges={"Phi": [1, 2]}), "Did you mean 'phi'"),
        (lambda: ccd(GROUND, ranges={"c": 2}), "low, high"),
        (lambda: ccd(factors(2), percent=10), "no levels for 'x0'"),
        (lambda: ccd(factors(30), fraction="full"), "past the limit"),
        (lambda: ccd(factors(51)), "Use lhs"),
        (lambda: ccd({"a": 1}), "needs Inputs"),
        (lambda: lhs(GROUND, 0), "at least 1"),
        (lambda: lhs(GROUND, 10**6), "Turn maximin off"),
        (lambda: lhs(GROUND, 10**12, maximin=False), "past the limit"),
        (lambda: lhs(GROUND, 5, centred="no"), "true or false"),
        (lambda: lhs(GROUND, 5, extend=ccd(GROUND)), "counts the 20 rows"),
        (lambda: lhs(GROUND, 5, extend={"phi": [1]}), "lacks 'c'"),
        (lambda: lhs(Inputs({"a": 1}), 5), "an input to vary"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(SurefemError, match=message):
        make()
