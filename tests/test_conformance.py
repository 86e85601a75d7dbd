"""One contract, checked on every kind of Model."""

import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.fingerprint import fingerprint
from surefem.function import as_model

INPUTS = sf.Inputs({"E": sf.Normal(500, cov=0.1), "p0": sf.Normal(4, cov=0.1)})
X = INPUTS.sample(2, seed=1).set_axis(["first", "second"])
RUNS = sf.lhs(INPUTS, 30, seed=1)
GROUND = {"radius": 5, "nu": 0.2, "c": 1.5, "phi": 15}
RING = {"lining_thickness": 0.15, "lining_E": 16000, "lining_nu": 0.25}
BOLTS = {"radial_density": 1, "radial_area": 3e-4, "radial_E": 2e5, "radial_strength": 650}
WELL = {"radius": 0.1, "sigma_H": 9, "sigma_h": 8, "sigma_v": 8, "nu": 0.2, "c": 3, "phi": 30}


class Own(sf.Model):
    input_names, output_names, vectorised = ("E", "p0"), ("u",), False

    def run(self, point, folder=None):
        return {"u": point["p0"] / point["E"]}


def external(folder):
    code = "import sys; open('out', 'w').write(f'u {float(sys.argv[1]) / float(sys.argv[2])}')"
    command = [sys.executable, "-S", "-c", code, "{{ p0 }}", "{{ E }}"]
    return sf.External(command, outputs={"u": sf.Pattern("out", r"u (\S+)")})


def surrogate(method):
    return lambda folder: sf.fit(RUNS, {"u": RUNS.p0 / RUNS.E}, method, holdout=0.2)


MAKERS = {
    "formula": lambda folder: sf.Formula({"u": "p0/E", "one": "1"}),
    "function": lambda folder: as_model(lambda E, p0: {"u": p0 / E}),
    "subclass": lambda folder: Own(),
    "external": external,
    "campaign": lambda folder: sf.Campaign(Own(), folder / "inner").model,
    "tunnel": lambda folder: sf.Tunnel(mesh_density=0.5, **GROUND),
    "borehole": lambda folder: sf.Borehole(
        mesh_density=0.5, mud_pressure=4, tensile_strength=1, **WELL
    ),
    "ground curve": lambda folder: sf.GroundCurve(**GROUND),
    "confinement": lambda folder: sf.ConvergenceConfinement(lambda_d=0.7, **GROUND, **RING),
    "bolted tunnel": lambda folder: sf.BoltedTunnel(radius=3, c=1.5, lambda_d=0.7, **BOLTS),
    **{name: surrogate(name) for name in ("response_surface", "gaussian_process", "chaos")},
    **{name: surrogate(name) for name in ("extra_trees", "linear", "svr")},
}


@pytest.fixture(params=MAKERS)
def make(request, tmp_path):
    return lambda: MAKERS[request.param](tmp_path)


def test_columns_are_matched_by_name_and_rows_are_independent(make):
    model, given = make(), X.copy()
    y = model.predict(given)
    assert given.equals(X) and list(y.index) == list(X.index)
    assert tuple(y.columns) == model.output_names and np.isfinite(y).all(axis=None)
    shuffled = X.assign(remark="text").iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(model.predict(shuffled).iloc[::-1], y, rtol=1e-10)
    assert model.run(X.iloc[0].to_dict()) == pytest.approx(y.iloc[0].to_dict(), rel=1e-10)
    assert model.predict(X.head(0)).shape == (0, y.shape[1])


@pytest.mark.parametrize("x", [X.drop(columns="E"), X.assign(E="stiff"), X.to_numpy()])
def test_bad_columns_are_refused(make, x):
    with pytest.raises(sf.SurefemError, match=r"\bE\b|by name"):
        make().predict(x)


def test_it_travels_resumes_and_serves_a_problem(make, tmp_path):
    model = make()
    version = fingerprint(model)
    runs = sf.Campaign(cloudpickle.loads(cloudpickle.dumps(model)), tmp_path, jobs=1).run(X)
    assert sf.Campaign(make(), tmp_path).run(X).solved == 0
    problem = sf.Problem(INPUTS, f"-{runs.output_names[0]}", model=model)
    assert problem.g(INPUTS.to_standard(X)) == pytest.approx(-runs.y.iloc[:, 0], rel=1e-5)
    assert fingerprint(model) == version
