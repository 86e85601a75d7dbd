"""The published figures of a concrete beam in shear, a steel beam in fire, and Tunnel A."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surefem as sf
from surefem.closed_form.fire import _SINES, modulus_ratio

MATERIALS = {"fc": sf.Lognormal(26.6, sd=4), "fy": sf.Lognormal(560, sd=30)}
FACTORS = {"theta_R": sf.Lognormal(1.4, sd=0.35), "theta_S": sf.Lognormal(1, sd=0.1)}
FIBRES = {
    "CF-130": (sf.Weibull(4275, sd=161.67), 228e3),
    "CF-530": (sf.Weibull(4027, sd=170), 372e3),
}
WEB = {"bw": 150, "d": 600, "stirrups": 63 / 200}
STRIPS = {"fc": 26.6, "fy": 560, "ff": 4275, "Ef": 228e3, "layer_thickness": 0.165}
SECTION = {"b1": 120, "t1": 9.5, "b2": 120, "t2": 9.5, "hw": 181, "tw": 4.75, "L": 7000}
FIRE_FIGURES = {  # critical time, Mr, mean(g)/sd(g), FOSM β, Pf
    "nbr": (20.7, 2.56, 2.45, 2.44, 9.5e-3),
    "nunes": (24.7, 4.82, 2.04, 2.02, 2.05e-2),
}


def shear(Vg, Vq, factors, beam, **more):
    loads = {"Vg": sf.Normal(Vg, cov=0.1), "Vq": sf.Gumbel(Vq, cov=0.25)}
    inputs = sf.Inputs(
        MATERIALS | loads | (FACTORS if factors else dict.fromkeys(FACTORS, 1)) | more
    )
    modes = [name for name in beam.output_names if name != "layers"]
    states = {name[2:]: f"theta_R*{name} - theta_S*(Vg + Vq)" for name in modes}
    return sf.Problem(inputs, states, model=beam)


def strengthened(Vg, Vq, fibre, factors, cfrp, rho_f=0.001):
    ff, Ef = FIBRES[fibre]
    beam = sf.ConcreteBeam(cfrp=cfrp, Ef=Ef, layer_thickness=0.165, **WEB)
    return shear(Vg, Vq, factors, beam, ff=ff, rho_f=rho_f)


@pytest.fixture
def fire(root):
    def table(method):
        study = tomllib.loads((root / f"examples/steel_beam_{method}.toml").read_text("utf-8"))
        return study["model"]["fire"]

    return table


@pytest.fixture
def example(root, tmp_path, monkeypatch):
    def run(name, report=False):
        if not report:  # its plots take longer than the analysis
            monkeypatch.setattr("surefem.workflow.pipeline.run.render_report", lambda *_: "")
        sf.run_study(root / f"examples/{name}.toml", out=tmp_path)
        return json.loads((tmp_path / "results.json").read_text("utf-8"))

    return run


@pytest.mark.parametrize(
    ("Vg", "Vq", "factors", "d", "stirrups", "figures"),
    [
        (71.18, 23.73, False, 600, 0.315, (9.72, 5.66, 0.88, 5.66)),
        (23.73, 71.18, False, 600, 0.315, (6.74, 3.27, 0.93, 3.27)),
        (71.18, 23.73, True, 600, 0.315, (6.74, 3.63, 0.96, 3.63)),
        (23.73, 71.18, True, 600, 0.315, (5.71, 3.11, 0.97, 3.11)),
        (71.18, 23.73, True, 220, 1.44, (3.57, 3.66, 0.92, 3.49)),
        (23.73, 71.18, True, 220, 1.44, (3.14, 3.14, 0.95, 3.03)),
    ],
)
def test_published_betas_in_shear(Vg, Vq, factors, d, stirrups, figures):
    result = sf.form(shear(Vg, Vq, factors, sf.ConcreteBeam(bw=150, d=d, stirrups=stirrups)))
    modes, rho = result.details["modes"], result.details["correlation"]["strut"]["tension"]
    found = modes["strut"]["beta"], modes["tension"]["beta"], rho, result.beta
    assert found == pytest.approx(figures, abs=0.015)


def test_published_importance_factors():
    found = sf.form(shear(71.18, 23.73, False, sf.ConcreteBeam(**WEB)).mode("tension")).importance
    assert found == pytest.approx({"fc": 0.096, "fy": 0.031, "Vg": 0.069, "Vq": 0.804}, abs=0.005)


@pytest.mark.parametrize("cfrp", ["chen_teng", "fib"])
@pytest.mark.parametrize(
    ("case", "chen_teng", "fib"),
    [
        ((71.18, 71.18, "CF-130", False), 0.0845, 0.0715),
        ((71.18, 94.91, "CF-130", False), 0.2542, 0.2784),
        ((23.73, 142.36, "CF-130", False), 0.6601, 0.7658),
        ((71.18, 71.18, "CF-130", True), 0.2284, 0.2367),
        ((23.73, 118.63, "CF-530", False), 0.1850, 0.2147),
    ],
)
@pytest.mark.long
def test_published_cfrp_ratios(case, chen_teng, fib, cfrp):
    per_cent = fib if cfrp == "fib" else chen_teng
    problem = strengthened(*case, cfrp)
    design = sf.design_for(problem, "rho_f", between=(2e-4, 0.01), beta=3.8, points=4)
    assert 100 * design.value == pytest.approx(per_cent, rel=0.01)
    assert design.result.beta == pytest.approx(3.81 if per_cent == 0.6601 else 3.8, abs=0.015)


def test_a_second_layer_breaks_a_narrow_safe_window():
    """The published 0.2284% is where β stays above 3.8. One full layer, 0.22%, just reaches it."""
    problem = strengthened(71.18, 71.18, "CF-130", True, "chen_teng").mode("debonding")
    design = sf.design_for(problem, "rho_f", between=(0.00213, 0.00233), beta=3.8, points=4)
    (_, full_layer), (lasting, _) = design.windows
    assert (full_layer, lasting) == pytest.approx((2 * 0.165 / 150, 0.002284), rel=1e-3)


def test_published_partial_factors():
    problem = strengthened(71.18, 71.18, "CF-130", False, "fib", 0.000715).mode("debonding")
    result = sf.form(problem, characteristic={"fc": 20, "fy": 500, "Vg": 71.18, "Vq": 71.18})
    published = {"fc": 0.87, "fy": 0.91, "Vg": 1.05, "Vq": 2.62}
    assert result.details["partial_factors"] == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize("cfrp", ["chen_teng", "fib"])
def test_layers_and_no_fibre(cfrp):
    y = sf.ConcreteBeam(cfrp=cfrp, **WEB, **STRIPS).predict({"rho_f": [0, 1e-3, 0.0066, 0.006601]})
    assert list(y.layers) == [0, 1, 3, 4]
    plain = sf.ConcreteBeam(**WEB).predict({"fc": 26.6, "fy": 560})
    assert y.V_rupture[0] == y.V_debonding[0] == plain.V_tension[0]


def test_debonding_is_continuous_where_the_bond_length_runs_out():
    beam = sf.ConcreteBeam(cfrp="chen_teng", bw=150, stirrups=0, rho_f=0.002, **STRIPS)
    d = np.sqrt(228e3 * 0.165 / np.sqrt(26.6)) / 0.9
    below, above = beam.predict({"d": [d - 1e-6, d + 1e-6]}).V_debonding
    assert below == pytest.approx(above, rel=1e-6)


@pytest.mark.parametrize("method", FIRE_FIGURES)
def test_published_fire_figures(method, fire):
    time, moment, ratio, fosm, pf = FIRE_FIGURES[method]
    heated = sf.SteelBeam(method=method, fire=fire(method), **SECTION)
    worst = heated.predict({"E0": 205e3}).iloc[0]
    assert worst.critical_time == pytest.approx(time, abs=0.05)
    assert worst.Mr == pytest.approx(moment, abs=0.005)
    temperatures = heated.temperatures(worst.critical_time).iloc[0]
    inputs = sf.Inputs(
        {name: sf.Lognormal(size, cov=0.02) for name, size in SECTION.items()}
        | {name: sf.Lognormal(heat, cov=0.01) for name, heat in temperatures.items()}
        | {"E0": sf.Lognormal(205e3, cov=0.03), "Ms": sf.Lognormal(worst.Mr / 1.3, cov=0.1)}
    )
    problem = sf.Problem(inputs, "Mr - Ms", model=sf.SteelBeam(method=method))
    g = sf.output_distribution(problem, n=500_000, seed=1)
    assert g.mean / g.sd == pytest.approx(ratio, abs=0.015)
    assert sf.fosm(problem).beta == pytest.approx(fosm, abs=0.015)
    assert sf.importance_sampling(problem, n=50_000, seed=1).pf == pytest.approx(pf, rel=0.03)


@settings(max_examples=20)
@given(st.lists(st.floats(300, 1000), min_size=3, max_size=3), st.floats(0, 1))
def test_the_critical_time_is_the_worst_of_a_fine_grid(peaks, cooling):
    shape = np.array([0, 0.6, 0.9, 1, 1 - 0.1 * cooling, 1 - 0.5 * cooling])
    table = dict(zip(("T_top", "T_bottom", "T_web"), 20 + np.outer(peaks, shape), strict=True))
    table["minutes"] = [0, 8, 16, 21, 25, 35]
    beam = sf.SteelBeam(method="nunes", fire=pd.DataFrame(table), **SECTION)
    grid = beam.temperatures(np.linspace(0, 35, 3501))
    least = sf.SteelBeam(method="nunes", E0=205e3, **SECTION).predict(grid).Mr.min()
    assert beam.predict({"E0": 205e3}).Mr[0] == pytest.approx(least, rel=1e-4)


def test_the_modulus_follows_the_published_sum_of_sines():
    heat = np.array([-10, 20, 333, 600, 900, 1100, 1200, 1500])
    sines = sum(a * np.sin(b * np.maximum(heat, 20) + c) for a, b, c in _SINES)
    assert modulus_ratio(heat) == pytest.approx(np.maximum(sines, 0) * (heat < 1200), abs=1e-12)


def test_the_two_methods_agree_at_one_temperature():
    heat = np.array([20, 500, 900, 1300])
    nbr = sf.SteelBeam(E0=205e3, **SECTION).predict({"T": heat}).Mr
    plates = dict.fromkeys(("T_top", "T_bottom", "T_web"), heat)
    nunes = sf.SteelBeam(method="nunes", E0=205e3, **SECTION).predict(plates).Mr
    assert list(nunes) == pytest.approx(list(nbr), rel=0.002) and nbr[3] == 0


def test_unequal_flanges_by_the_formula_for_equal_ones_are_warned_of():
    light_top = SECTION | {"b1": 80, "E0": 205e3}
    nbr, nunes = sf.SteelBeam(**light_top), sf.SteelBeam(method="nunes", **light_top)
    cold = dict.fromkeys(("T_top", "T_bottom", "T_web"), 20)
    assert nbr.predict({"T": 20}).Mr[0] > 1.1 * nunes.predict(cold).Mr[0]
    result = sf.form(sf.Problem(sf.Inputs({"T": sf.Normal(500, sd=30)}), "Mr - 8", model=nbr))
    assert [text.code for text in result.warnings] == ["unequal_flanges"]
    assert "too high" in result.warnings[0]
    assert not nunes.warnings and not sf.SteelBeam(**SECTION).warnings
    given = sf.Inputs(light_top | {"T": sf.Normal(500, sd=30)})
    assert sf.form(sf.Problem(given, "Mr - 8", model=sf.SteelBeam())).warnings == result.warnings


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sf.ConcreteBeam(rho_f=0.001), "needs cfrp"),
        (lambda: sf.ConcreteBeam(cfrp="fib", rho_f=0.25), "per cent"),
        (lambda: sf.ConcreteBeam(cfrp="fib", Ef=228), "MPa"),
        (lambda: sf.SteelBeam(L=7, hw=181), "in mm"),
        (lambda: sf.SteelBeam(T_top=500), "no effect"),
        (lambda: sf.SteelBeam(fire={"minutes": [0, 1, 2], "T": [20, 30, 40]}), "four"),
        (lambda: sf.SteelBeam(fire={"minutes": [0, 1, 1, 2], "T": [20] * 4}), "increase"),
        (lambda: sf.SteelBeam(fire=[20, 500]), "table"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(sf.SurefemError, match=message):
        make()


def test_concrete_beam_example(example):
    found = example("concrete_beam")["limit_states"]
    betas = [found[name]["form"]["beta"] for name in ("strut", "tension", "beam")]
    assert betas == pytest.approx([3.57, 3.66, 3.49], abs=0.015)


@pytest.mark.parametrize(("cfrp", "per_cent"), [("fib", 0.0715), ("chen_teng", 0.0845)])
def test_cfrp_examples(example, cfrp, per_cent):
    assert 100 * example(f"cfrp_{cfrp}")["designs"][0]["value"] == pytest.approx(per_cent, rel=0.01)


@pytest.mark.parametrize("method", FIRE_FIGURES)
def test_steel_beam_examples(example, method):
    time, *_, pf = FIRE_FIGURES[method]
    found = example(f"steel_beam_{method}")
    low, high = found["limit_states"]["buckling"]["monte_carlo"]["interval"]
    assert low < pf < high
    assert found["distributions"]["critical_time"]["mean"] == pytest.approx(time, abs=0.05)
    effect = pd.DataFrame(found["sweeps"][0]).groupby("varied").beta.agg(np.ptp)
    assert list(effect.nlargest(2).index) == ["load.cov_factor", "dimensions.cov_factor"]


def test_tunnel_a_correlation_example(example):
    published = [  # da Silva, doctoral thesis, UFRGS, 2023; a row for each support pressure
        [3.254, 2.852, 2.571, 2.361, 2.197, 2.063, 1.951],
        [4.763, 4.073, 3.623, 3.301, 3.055, 2.859, 2.697],
        [6.395, 5.314, 4.666, 4.220, 3.888, 3.627, 3.414],
    ]
    table = pd.DataFrame(example("tunnel_a_correlation", report=True)["sweeps"][0])
    found = table.pivot_table("beta", index="pi", columns="c, phi").to_numpy()
    assert found == pytest.approx(np.array(published), abs=0.001)
