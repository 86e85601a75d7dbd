import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import surefem as sf
from surefem.workflow.pipeline.load import load_study

DATA = np.random.default_rng(1).lognormal(3.3, 0.15, 40)


@pytest.mark.parametrize(
    "truth",
    [
        sf.Normal(-3, sd=2),
        sf.Lognormal(2e11, cov=0.6),
        sf.Gumbel(1, cov=1),
        sf.Weibull(1e-7, cov=0.2),
    ],
)
def test_the_true_family_wins_in_any_units(truth):
    best = sf.fit_distributions(sf.Inputs({"x": truth}).sample(3000, seed=1)).best
    assert type(best) is type(truth)
    assert (best.mean, best.sd) == pytest.approx((truth.mean, truth.sd), rel=0.06)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(-9, 9))
def test_lognormal_fit_and_aic_match_the_closed_form(power):
    logs = np.log(DATA * 10.0**power)
    fits = sf.fit_distributions(np.exp(logs), families=["lognormal"])
    found = fits.best.parameters
    assert (found["mu"], found["sigma"]) == pytest.approx((logs.mean(), logs.std()))
    aic = 4 + 40 * (np.log(2 * np.pi * logs.var()) + 1) + 2 * logs.sum()
    assert fits.table.aic[0] == pytest.approx(aic)


def test_spikes_and_ends_at_the_data_are_rejected():
    fits = sf.fit_distributions(DATA, families=["uniform", "expon", "halfnorm", "normal"])
    assert list(fits.table.status) == ["ok", "rejected", "rejected", "rejected"]
    with pytest.raises(sf.SurefemError, match="ends at the data"):
        fits["uniform"]
    tied = sf.fit_distributions([*DATA, *[27.0] * 40], families=["dgamma", "gennorm"])
    assert set(tied.table.status) == {"rejected"}


def test_masked_values_are_missing():
    data = np.ma.masked_equal([31, 28, 35, -999, 30, 33], -999)
    assert sf.fit_distributions(data, families="normal").best.mean == pytest.approx(31.4)


def test_a_mixture_has_no_best_fit():
    fits = sf.fit_distributions(np.random.default_rng(1).normal([10, 20] * 200))
    assert "No distribution fits" in fits.warnings[0] and fits.plot().axes
    with pytest.raises(sf.SurefemError, match="mixture"):
        _ = fits.best


def test_a_slow_fit_is_stopped_even_off_the_main_thread():
    found = []

    def work():
        before = sys.gettrace()
        fits = sf.fit_distributions(DATA, families=["studentized_range", "normal"], timeout=0.5)
        found.extend([*fits.table.status, sys.gettrace() is before])

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(10)
    assert found == ["ok", "timeout", True]


def test_few_and_missing_data_are_reported():
    text = " ".join(sf.fit_distributions([*DATA[:10], np.nan]).warnings)
    assert "1 missing" in text and "10 values say little" in text and "cannot tell" in text


@pytest.mark.parametrize(
    "data", [[1, 2, 3], [1] * 9, [*DATA, np.inf], "abc", None, np.ones((9, 2)), {"a": 1}]
)
def test_bad_data_are_refused(data):
    with pytest.raises(sf.SurefemError):
        sf.fit_distributions(data)


def test_a_study_fits_its_inputs(tmp_path):
    (tmp_path / "tests.csv").write_text("id,fc (MPa)\n" + "".join(f"a,{x}\n" for x in DATA))
    path = tmp_path / "study.toml"
    text = f"""[inputs]
    fc = {{ data = "tests.csv", dist = "normal", unit = "kPa" }}
    fy = {{ data = {DATA.tolist()} }}"""
    path.write_text(text)
    study = load_study(path)
    fc, fy = study.inputs.distributions.values()
    assert (fc.mean, fc.sd) == pytest.approx(stats.norm.fit(DATA))
    assert fy == sf.fit_distributions(DATA).best
    assert "in MPa in the table" in study.warnings[0] and "tails" in study.warnings[1]
    path.write_text(text.replace("dist =", "colum ="))
    with pytest.raises(sf.SurefemError, match=r"\[inputs\] fc.*'column'"):
        load_study(path)
