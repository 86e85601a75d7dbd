import numpy as np
import pytest
from scipy import stats

import surefem as sf


def test_repeats_without_a_failure_do_not_bias_the_mean(standard):
    truth = stats.norm.sf(2.5)
    study = sf.convergence(standard("2.5 - u1"), methods="random", n=[60], repeats=600, seed=1)
    (row,) = study.table.itertuples()
    assert row.no_answer == pytest.approx((1 - truth) ** 60, abs=0.06)
    assert row.pf == pytest.approx(truth, rel=0.25)
    assert row.cov == pytest.approx(np.sqrt((1 - truth) / (60 * truth)), rel=0.2)
    assert row.upper - row.lower == pytest.approx(3.92 * row.cov * row.pf / 600**0.5, rel=0.15)


def test_every_method_gets_its_rows_and_its_line(standard):
    problem = standard("1.5 - u1")
    study = sf.convergence(problem, n=[2000, 200], repeats=6, seed=1)
    table = study.to_frame()
    assert list(table["n"]) == [200, 2000] * 7
    assert list(table["pf"][1::2]) == pytest.approx([stats.norm.sf(1.5)] * 7, rel=0.12)
    assert len(study.plot().axes[0].lines) == 7
    alone = sf.convergence(problem, methods=["sobol"], n=[200], repeats=6, seed=1)
    assert alone.table["pf"][0] == table.query("method == 'sobol' and n == 200")["pf"].item()


def test_no_failure_at_all_is_not_a_pf_of_zero(standard):
    study = sf.convergence(standard("9 - u1"), methods=["random"], n=[100], repeats=3, seed=1)
    assert study.table[["pf", "cov", "lower", "upper"]].isna().all(axis=None)
    assert study.table["no_answer"][0] == 1 and study.plot().axes


def test_a_size_past_the_limit_of_one_method_is_refused_before_any_call():
    calls = []
    inputs = sf.Inputs({"a": sf.Normal(0, sd=1)})
    problem = sf.Problem(inputs, lambda a: calls.append(1) or 2 - a)
    with pytest.raises(sf.SurefemError, match="n "):
        sf.convergence(problem, methods=["random", "subset_simulation"], n=[100, 3 * 10**7])
    assert not calls
