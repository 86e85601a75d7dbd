"""Pf over time, against quadrature over the resistance."""

import numpy as np
import pytest
from scipy import stats

import surefem as sf
from surefem.errors import code_of

U, W = np.polynomial.hermite_e.hermegauss(200)


def exact(R, Q, factors):
    """The cumulative Pf of R · factor − Q, with Q drawn afresh for each factor."""
    log_survival = np.cumsum(
        np.log1p(-np.minimum(Q.sf(np.outer(factors, R.from_standard(U))), 1 - 1e-16)), axis=0
    )
    return -np.expm1(log_survival) @ W / W.sum()


def problem(R, Q, g="R * (1 - 0.005*t) - Q", **more):
    return sf.Problem(sf.Inputs({"R": R, "Q": Q, "t": 0, **more}), g)


R, Q = sf.Lognormal(400, cov=0.15), sf.Gumbel(100, cov=0.2)


def test_ageing():
    life = sf.over_time(problem(R, Q), "t", range(1, 51), renewed=["Q"], seed=1)
    truth = exact(R, Q, 1 - 0.005 * np.arange(1, 51))
    assert truth[-1] == pytest.approx(3.3461e-4, rel=1e-4)
    assert life.table["pf"].to_numpy() == pytest.approx(truth, rel=0.05)
    assert life.table["yearly_pf"].iloc[-1] == pytest.approx(2.9632e-5, rel=0.05)
    assert life.within(1).pf == life.table["yearly_pf"].max()
    assert life.within(50).pf == life.result.pf
    assert life.within(10).pf == pytest.approx(truth[-1] - truth[-11], rel=0.05)
    assert not life.warnings
    assert len(life.plot().axes[0].lines) == 2
    with pytest.raises(sf.SurefemError, match="whole periods"):
        life.within(100)


def test_years_are_not_independent_where_the_resistance_governs():
    weak = problem(sf.Lognormal(400, cov=0.3), sf.Gumbel(100, cov=0.1), "R - Q")
    table = sf.over_time(weak, "t", range(1, 51), renewed=["Q"], seed=1).table
    assert table["pf"].iloc[[0, -1]].tolist() == pytest.approx([9.8025e-6, 2.0324e-4], rel=0.05)


def test_with_nothing_renewed_the_first_period_decides_all():
    life = sf.over_time(problem(R, Q, "R - Q"), "t", [1, 2, 3], renewed=[], seed=1)
    assert life.table["pf"].tolist() == pytest.approx([3.316e-7] * 3, rel=0.05)
    assert life.table["yearly_pf"].tolist()[1:] == [0, 0]


def test_a_second_mode_that_governs_in_one_period_only():
    g = "min(R - Q, where(t == 6, 3.5 - x, 30))"
    life = sf.over_time(
        problem(R, Q, g, x=sf.Normal(0, sd=1)), "t", range(1, 13), renewed="Q", seed=1
    )
    assert life.result.pf == pytest.approx(stats.norm.sf(3.5) + exact(R, Q, [1] * 12)[-1], rel=0.05)


def test_a_pf_near_one_and_a_load_that_may_not_occur():
    load = sf.Mixture([0, sf.Gumbel(300, cov=0.2)], [0.7, 0.3])
    life = sf.over_time(
        problem(R, load, "R * (1 - 0.03*t) - Q"), "t", range(1, 21), renewed=["Q"], seed=1
    )
    truth = exact(R, load, 1 - 0.03 * np.arange(1, 21))
    assert truth[-1] > 0.9
    assert life.table["pf"].to_numpy() == pytest.approx(truth, rel=0.05)


def test_on_a_surrogate_it_is_not_confirmed_and_time_must_have_been_varied():
    inputs = problem(R, Q).inputs
    model = sf.Formula({"m": "R * (1 - 0.005*t) - Q"})

    def life(**ranges):
        x = sf.lhs(inputs, 40, ranges={"R": [150, 600], "Q": [50, 400], **ranges}, seed=1)
        fitted = sf.fit(x, model.predict(x), method="response_surface")
        return sf.over_time(
            sf.Problem(inputs, "m", model=fitted), "t", range(1, 11), renewed=["Q"], seed=1
        )

    result = life(t=[0, 11]).result
    assert result.pf == pytest.approx(exact(R, Q, 1 - 0.005 * np.arange(1, 11))[-1], rel=0.05)
    assert result.total_interval and result.details["variants"]
    with pytest.raises(sf.SurefemError, match="'t' was 0 in every run"):
        life()


def test_uneven_times_are_warned_of():
    life = sf.over_time(problem(R, Q), "t", [1, 10, 50], renewed=["Q"], seed=1)
    assert [code_of(text) for text in life.warnings] == ["uneven_times"]


def test_every_tenth_year_needs_loads_of_ten_years():
    yearly, of_ten = (
        sf.over_time(problem(R, load, "R - Q"), "t", [10, 20, 30], renewed=["Q"], seed=1)
        for load in (Q, sf.Maximum(Q, 10))
    )
    assert [code_of(text) for text in yearly.warnings] == ["long_periods"]
    assert of_ten.result.pf == pytest.approx(exact(R, Q, np.ones(30))[-1], rel=0.05)
    assert not of_ten.warnings


@pytest.mark.parametrize(
    ("name", "times", "renewed", "message"),
    [
        ("year", [1], ["Q"], "constant"),
        ("t", [2, 1], ["Q"], "rise"),
        ("t", range(10**9), ["Q"], "limit"),
        ("t", 50, ["Q"], "list of numbers"),
        ("t", [1], ["q"], "Did you mean 'Q'"),
    ],
)
def test_refusals(name, times, renewed, message):
    with pytest.raises(sf.SurefemError, match=message):
        sf.over_time(problem(R, Q), name, times, renewed=renewed)


def test_a_renewed_input_cannot_be_tied_to_one_that_lasts():
    plain = problem(R, Q)
    tied = plain.replace(inputs=plain.inputs.replace(correlation={("R", "Q"): 0.3}))
    with pytest.raises(sf.SurefemError, match="only one is renewed"):
        sf.over_time(tied, "t", [1, 2], renewed=["Q"])


def test_failed_runs_behind_a_surrogate_count_though_it_never_fails_itself(tmp_path):
    def model(R, Q):
        if R < Q:
            raise sf.RunFailed("collapse")
        return {"k": R, "flat": Q / 100}

    R, Q = sf.Normal(300, sd=40), sf.Normal(180, sd=30)
    plain = problem(R, Q)
    design = sf.lhs(plain.inputs, 200, ranges={"R": [150, 450], "Q": [60, 300]}, seed=1)
    runs = sf.Campaign(model, tmp_path, jobs=1).run(design[["R", "Q"]])
    fitted = sf.fit(runs, method="response_surface")
    counted = plain.replace(model=fitted, limit_state="1 + flat**2", failed_runs="count")
    life = sf.over_time(counted, "t", range(1, 11), renewed=["Q"], seed=1).result
    assert life.interval[0] < exact(R, Q, np.ones(10))[-1] < life.interval[1]
    after = sf.update(counted, [sf.Measured("k", 280, sd=30)], seed=1)
    truth = stats.norm.sf((287.2 - 180) / np.hypot(24, 30))
    assert truth / 2 < after.interval[0] < after.interval[1] < 2 * truth
    assert all("failed_runs" in map(code_of, each.warnings) for each in (life, after))


def test_failures_beyond_the_runs_of_a_surrogate_are_warned_of():
    plain = problem(R, Q)
    x = sf.lhs(plain.inputs, 20, seed=1)[["R", "Q"]]
    fitted = sf.fit(x, {"m": x["R"] - x["Q"]}, method="response_surface")
    life = sf.over_time(plain.replace(model=fitted, limit_state="m"), "t", [1, 2], renewed=["Q"])
    assert "extrapolation" in map(code_of, life.warnings)
