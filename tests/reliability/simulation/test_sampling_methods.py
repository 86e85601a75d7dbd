"""What every sampling method must do."""

import functools
import json

import numpy as np
import pytest
from scipy import stats

import surefem as sf

KINDS = ("antithetic", "stratified", "latin_hypercube", "sobol")
RARE = {
    "design_points": functools.partial(sf.importance_sampling, n=2000),
    "adaptive": functools.partial(sf.importance_sampling, n=2000, centres="adaptive"),
    "subset": functools.partial(sf.subset_simulation, n=2000),
}
METHODS = {kind: functools.partial(sf.monte_carlo, n=2000, sampling=kind) for kind in KINDS} | RARE
every = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
rare = pytest.mark.parametrize("method", RARE.values(), ids=RARE)
tail = stats.norm.sf


@every
def test_no_bias_and_intervals_cover_on_a_system_that_is_not_normal(method):
    inputs = sf.Inputs({"a": sf.Exponential(1), "b": sf.Uniform(0, 1), "c": sf.Normal(0, sd=1)})
    modes = {"a": "2 - a", "b": "b - 0.1", "c": "2.2 - c"}
    problem = sf.Problem(inputs, modes, system=[["a", "b"], ["c"]])
    truth = 1 - (1 - 0.1 * np.exp(-2)) * (1 - tail(2.2))
    results = [method(problem, seed=seed) for seed in range(50)]
    pf = np.array([result.pf for result in results])
    assert abs(pf.mean() - truth) < 3.5 * stats.sem(pf)
    assert np.mean([r.interval[0] <= truth <= r.interval[1] for r in results]) >= 0.86
    assert np.mean([r.cov for r in results]) == pytest.approx(pf.std() / truth, rel=0.3)


@every
def test_undefined_samples_fail_and_the_interval_covers_both_readings(standard, method):
    result = method(standard("sqrt(2 - u1) - 0.5"), n=20_000, seed=1)
    assert result.pf == pytest.approx(tail(1.75), rel=4 * result.cov)
    assert result.interval[0] < 1.1 * (tail(1.75) - tail(2))
    assert any("undefined" in text for text in result.warnings)
    nowhere = method(standard("sqrt(-1 - u1^2)"), seed=1)
    assert nowhere.pf is None and nowhere.interval[0] == 0
    assert any("at every sample" in text for text in nowhere.warnings)


@every
@pytest.mark.parametrize("g", ["a - b", "b - a", "1 + 0*a"])
def test_a_certain_outcome_gives_a_bound(method, g):
    result = method(sf.Problem(sf.Inputs({"a": sf.Uniform(5, 6), "b": sf.Uniform(1, 4)}), g))
    low, high = result.interval
    assert not result.converged and result.pf is None and result.warnings
    assert (low > 0.95 and high == 1) if g == "b - a" else (low == 0 < high < 0.05)
    json.dumps(result.to_dict(), allow_nan=False)


@every
def test_the_share_outside_the_training_region_is_weighted(standard, method):
    problem = standard("1 - u1", 1)
    x = sf.Inputs({"u1": sf.Uniform(-2, 2)}).sample(200, seed=1)
    surface = sf.fit(x, x.rename(columns={"u1": "y"}), "response_surface")
    problem = problem.replace(limit_state="1.5 - y", model=surface)
    grid = np.linspace(1.5, 4, 2001)
    edge = grid[problem.region.outside({"u1": grid})][0]
    result = method(problem, n=20_000, seed=1)
    assert result.details["outside"] == pytest.approx(tail(edge) / tail(1.5), abs=0.05)
    assert any("outside the region" in text for text in result.warnings)


@every
def test_a_reported_seed_repeats_the_result(standard, method):
    first = method(standard("1.5 - u1"))
    assert first == method(standard("1.5 - u1"), seed=first.seed)
    json.dumps(first.to_dict(), allow_nan=False)


@pytest.mark.parametrize("name", [*KINDS, "adaptive"])
@pytest.mark.parametrize("options", [{"n": 150_001}, {"n": None, "target_cov": 0.02}])
def test_the_workers_do_not_matter(standard, name, options):
    one, three = (METHODS[name](standard("2 - u1"), seed=1, jobs=j, **options) for j in (1, 3))
    assert one == three and one.cov <= 0.02
    assert one.details["convergence"][-1] == [one.details["samples"], one.pf, *one.interval]


@pytest.mark.parametrize("kind", KINDS)
def test_even_samples_beat_random_ones_and_any_n_will_do(standard, kind):
    problem = standard("0.2 - u1 - 0.3*u2")
    even, plain = (sf.monte_carlo(problem, n=8192, sampling=k, seed=1) for k in (kind, "random"))
    assert even.cov < 0.6 * plain.cov
    for n in (1, 2, 3, 65):
        result = sf.monte_carlo(problem, n=n, sampling=kind, seed=1)
        assert result.calls == n and 0 <= result.interval[0] < result.interval[1] <= 1


def test_blocks_that_all_agree_still_leave_an_interval(standard):
    truth = 1 / 64 + 1 / 4096  # nearly always one failure in each block of 64
    problem = standard(f"{stats.norm.isf(truth)} - u1", 1)
    for seed in range(10):
        low, high = sf.monte_carlo(problem, n=2048, sampling="stratified", seed=seed).interval
        assert low < truth < high


@rare
def test_a_rare_system_with_modes_in_very_different_units(standard, method):
    modes = {"a": "1e9*(4.5 - u1)", "b": "1e-9*(1 - exp(5*(u2 - 4.4)))", "never": "1e-12 + 0*u1"}
    result = method(standard(modes), n=20_000, seed=1)
    assert result.pf == pytest.approx(tail(4.5) + tail(4.4), rel=3.5 * result.cov)
    assert result.cov < 0.2


@rare
def test_a_rare_parallel_system(standard, method):
    result = method(standard({"a": "1e6*(3 - u1)", "b": "3 - u2"}, system="parallel"), seed=1)
    assert result.pf == pytest.approx(tail(3) ** 2, rel=3.5 * result.cov)


@rare
def test_near_certain_failure_is_precise_in_its_complement(standard, method):
    result = method(standard({"a": "u1 - 3", "b": "u2 - 2"}), n=20_000, seed=1)
    assert 1 - result.pf == pytest.approx(tail(3) * tail(2), rel=0.25)
    assert result.beta < -3


@rare
@pytest.mark.parametrize("g", ["3.5 - floor(u1)", "where(u1 > 4, -1, 1)"])
def test_steps_and_plateaus(standard, method, g):
    result = method(standard(g), n=20_000, seed=1)
    assert result.pf == pytest.approx(tail(4), rel=3.5 * result.cov) and result.cov < 0.2


def test_a_blind_search_of_a_plateau_claims_no_more_than_monte_carlo(standard):
    result = sf.subset_simulation(standard("where(u1^2 + u2^2 < 1e-7, -1, 1)"), n=1000, seed=1)
    assert result.interval == pytest.approx((0, 3e-3), rel=0.01)


def test_subset_levels_multiply_to_pf(standard):
    result = sf.subset_simulation(standard("4 - u1"), seed=1)
    levels = result.details["levels"]
    assert np.prod([row["share"] for row in levels]) == pytest.approx(result.pf)
    for row in levels:
        exact = tail(4 - row["thresholds"]["g"])
        assert row["probability"] == pytest.approx(exact, rel=4 * row["cov"])


def test_adaptive_sampling_finds_two_regions_among_100_inputs(standard):
    result = sf.importance_sampling(
        standard("4 - abs(u1 + u2)/sqrt(2)", 100), n=20_000, centres="adaptive", seed=1
    )
    assert result.pf == pytest.approx(2 * tail(4), rel=3.5 * result.cov) and result.cov < 0.05


def test_a_region_that_the_centres_miss_is_counted_and_named(standard):
    result = sf.importance_sampling(standard("4 - abs(u1)"), centres=[{"u1": 4, "u2": 0}], seed=1)
    assert result.pf == pytest.approx(2 * tail(4), rel=3.5 * result.cov)
    assert "centres miss" in result.warnings[-1] and result.design_point is None


def test_uneven_weights_warn(standard):
    centres = [{"u1": 0, "u2": 3}]
    result = sf.importance_sampling(standard("3 - u1"), n=2000, centres=centres, seed=1)
    assert "effective sample size" in result.warnings[0]


def test_trees_fall_back_on_adaptive_sampling(standard):
    x = sf.lhs(sf.Inputs({"u1": sf.Uniform(-5, 5), "u2": sf.Uniform(-5, 5)}), 60, seed=1)
    trees = sf.fit(x, (x["u1"] + 0.1 * x["u2"]).rename("y"), "extra_trees", seed=1)
    problem = standard("2 - y", model=trees)
    result = sf.importance_sampling(problem, n=4000, seed=1)
    assert result.details["density"] == "adaptive" and "Trees" in result.warnings[0]
    assert result.pf == pytest.approx(sf.monte_carlo(problem, n=10**5, seed=1).pf, rel=0.2)


@pytest.mark.parametrize("method", [sf.importance_sampling, sf.subset_simulation])
def test_a_solver_needs_n_and_every_run_is_counted(standard, method):
    class Solver(sf.Model):
        vectorised, input_names, output_names, rows = False, ("u1",), ("y",), 0

        def evaluate(self, x):
            Solver.rows += len(x["u1"])
            return {"y": x["u1"]}

    problem = standard("3 - y", model=Solver())
    with pytest.raises(sf.SurefemError, match="solver run"):
        method(problem)
    result = method(problem, n=500, seed=1)
    assert result.calls == Solver.rows
    assert result.pf == pytest.approx(tail(3), rel=3.5 * result.cov)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (sf.monte_carlo, {"sampling": "sobel"}, "Did you mean 'sobol'"),
        (sf.importance_sampling, {"centres": "adaptiv"}, "Did you mean 'adaptive'"),
        (sf.importance_sampling, {"centres": []}, "list of points"),
        (sf.importance_sampling, {"centres": [{"u1": 1}]}, "value of u2"),
        (sf.importance_sampling, {"centres": [{"u1": 1, "u2": "x"}]}, "must be a number"),
        (sf.importance_sampling, {"centres": [{"u1": 1e4, "u2": 0}]}, "own units|cannot be"),
        (sf.subset_simulation, {"n": 10}, "at least 100"),
        (sf.subset_simulation, {"n": 1e9}, "past the limit"),
        (sf.subset_simulation, {"p0": 0.9}, "p0 must be"),
        (sf.convergence, {"methods": ["form"]}, "Unknown method"),
        (sf.convergence, {"n": []}, "n is empty"),
        (sf.convergence, {"repeats": 1}, "at least 2"),
    ],
)
def test_bad_options_are_named(standard, method, options, message):
    with pytest.raises(sf.SurefemError, match=message):
        method(standard("1 - u1"), **options)
