"""A run that only stalled is never counted as a collapse in silence."""

import numpy as np
import pytest

import surefem as sf

INPUTS = sf.Inputs({"a": sf.Normal(0, sd=1)})
DESIGN = {"a": np.linspace(-3, 3, 13)}


def stalls(a):
    if a > 2.2:
        raise sf.RunFailed("It stalled.", code="stalled")
    return {"y": a}


def collapses(a):
    if a > 2.2:
        raise sf.RunFailed("A mechanism.", code="no_equilibrium")
    return {"y": a}


def gives_up_as_release_1(a):
    if a > 2.2:
        raise sf.RunFailed("The material collapses, or is too near collapse to converge.")
    return {"y": a}


def codes(result):
    return [text.code for text in result.warnings]


@pytest.mark.parametrize(
    ("model", "warns"), [(stalls, True), (collapses, False), (gives_up_as_release_1, True)]
)
def test_counting_stalled_runs_warns_even_from_a_saved_surrogate(tmp_path, model, warns):
    campaign = sf.Campaign(model, tmp_path)
    campaign.run(DESIGN)
    runs = campaign.run(DESIGN)
    assert (runs.solved, "stalled" in codes(runs)) == (0, warns)
    sf.fit(runs, method="linear").save(tmp_path / "fit.npz")
    surrogate = sf.load(tmp_path / "fit.npz")
    result = sf.form(sf.Problem(INPUTS, "2.9 - y", model=surrogate, failed_runs="count"))
    assert "failed_runs" in codes(result)
    assert ("stalled" in codes(result)) == warns


class Solver(sf.Model):
    input_names, output_names, vectorised = ("a",), ("y",), False

    def __init__(self, function):
        self.function = function

    def run(self, point, folder=None):
        return self.function(**point)


@pytest.mark.parametrize(("model", "warns"), [(stalls, True), (collapses, False)])
@pytest.mark.parametrize("method", [sf.monte_carlo, sf.subset_simulation])
def test_sampling_without_a_campaign_warns_of_stalled_runs(method, model, warns):
    for problem in (
        sf.Problem(INPUTS, "2.9 - y", model=Solver(model), failed_runs="count"),
        sf.Problem(INPUTS, "2.9 - y", model=model, failed_runs="count"),
        sf.Problem(INPUTS, lambda a: 2.9 - model(a)["y"], failed_runs="count"),
    ):
        assert codes(method(problem, n=1000, seed=1)).count("stalled") == warns


def test_learning_warns_of_stalled_runs(tmp_path):
    problem = sf.Problem(INPUTS, "2.9 - y", model=stalls, failed_runs="count")
    assert "stalled" in codes(sf.learn(problem, folder=tmp_path, budget=20, seed=1))


def test_tunnel_on_which_cut_steps_stall_stands():
    lining = {"lining_thickness": 0.3, "lining_E": 3e4, "lining_nu": 0.2}
    ground = {"radius": 5, "p0": 4, "E": 2000, "nu": 0.3, "phi": 30, "psi": 0}
    tunnel = sf.Tunnel(**ground, **lining, round_length=5, mesh_density=0.5)
    weak, strong = tunnel.solve(c=0.02), tunnel.solve(c=0.3)
    assert (codes(weak), codes(strong)) == (["unstable_yield"], [])
    assert strong.outputs["u_wall"] < weak.outputs["u_wall"] < 5 / 10


def test_unlined_rock_tunnel_is_near_its_ground_curve():
    rock = {"criterion": "hoek-brown", "radius": 2, "p0": 8, "E": 5500, "nu": 0.3, "psi": 15}
    point = {"sigma_ci": [30], "GSI": [55], "mi": [7]}
    found = sf.Tunnel(**rock, mesh_density=0.5).predict(point)
    curve = sf.GroundCurve(**rock).predict(point)
    for name in curve:
        assert found[name][0] == pytest.approx(curve[name][0], rel=0.1)
