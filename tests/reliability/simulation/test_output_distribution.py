import json

import numpy as np
import pytest
from scipy import stats

import surefem as sf

INPUTS = sf.Inputs({"a": sf.Normal(0, sd=1)})


@pytest.mark.parametrize("rule", [lambda a: 1e6 + a, lambda a: np.exp(3 * a), lambda a: -(a**2)])
def test_statistics_are_those_of_all_the_samples(rule):
    seen = []

    class Recorded(sf.Model):
        input_names, output_names = ("a",), ("y",)

        def evaluate(self, columns):
            seen.append(rule(columns["a"]))
            return {"y": seen[-1]}

    problem = sf.Problem(INPUTS, "y", model=Recorded())
    found = sf.output_distribution(problem, n=200_000, seed=1, jobs=1)
    y = np.concatenate(seen)
    exact = y.mean(), y.std(ddof=1), stats.skew(y), stats.kurtosis(y, fisher=False)
    assert (found.mean, found.sd, found.skewness, found.kurtosis) == pytest.approx(exact, rel=1e-6)
    p = np.array([1e-4, 1e-3, 0.05, 0.5, 0.95, 0.999, 0.9999])
    below = np.searchsorted(np.sort(y), found.quantile(p))
    assert np.all(abs(below - p * len(y)) < np.sqrt(len(y) * p * (1 - p)))  # the sampling error
    assert list(found.quantile([0, 1])) == [y.min(), y.max()]
    counts = np.histogram(y, found.histogram["edges"])[0]
    assert np.all(abs(counts - found.histogram["counts"]) <= 3 + np.sqrt(counts))


def test_any_name_and_any_jobs():
    problem = sf.Problem(
        INPUTS,
        {"up": "2 - u", "down": "5 + a"},
        model=sf.Formula({"u": "2*a", "spare": "10 + a"}),
        quantities={"q": "exp(spare - 10)"},
    )
    for name, mean in {"up": 2, "down": 5, "u": 0, "spare": 10, "q": np.exp(0.5)}.items():
        found = sf.output_distribution(problem, name, n=50_000, seed=1)
        assert found.mean == pytest.approx(mean, abs=0.04)
    one, two = (sf.output_distribution(problem, n=5e5, seed=2, jobs=j).to_dict() for j in (1, 2))
    assert one == two
    with pytest.raises(sf.SurefemError, match="Did you mean 'spare'"):
        sf.output_distribution(problem, "spar")


def test_atoms_and_undefined_values():
    def g(a):
        return np.where(a > 2, np.nan, np.where(a < -2, -np.inf, np.maximum(a, 0)))

    found = sf.output_distribution(sf.Problem(INPUTS, g), n=100_000, seed=1)
    assert (found.undefined, found.infinite) == pytest.approx((2275, 2275), rel=0.1)
    assert len(found.warnings) == 2 and found.quantile(0.45) == 0
    assert sum(found.histogram["counts"]) == pytest.approx(found.histogram["samples"], rel=1e-3)
    with pytest.raises(sf.SurefemError, match="every sample"):
        sf.output_distribution(sf.Problem(INPUTS, "sqrt(-1 - a^2)"), n=100)


@pytest.mark.parametrize("g", ["3 + 0*a", "exp(a/2)"])
def test_fit_json_and_plot(g):
    found = sf.output_distribution(sf.Problem(INPUTS, g), n=10_000, seed=1, fit=True)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["samples"] == 10_000
    assert found.plot().axes and list(found.to_frame()) == ["statistic", "value"]
    assert found.sd == 0 if found.fits is None else isinstance(found.fits.best, sf.Lognormal)


@pytest.mark.parametrize("name", ["a-b", "u wall (mm)"])
def test_a_name_is_not_read_as_a_formula(name):
    inputs = sf.Inputs({"a": sf.Normal(0, sd=1), "b": 1.0})
    problem = sf.Problem(inputs, f"200 - `{name}`", model={name: "100 + a"})
    found = sf.output_distribution(problem, name, n=1000, seed=1)
    assert found.mean == pytest.approx(100, abs=0.2)
