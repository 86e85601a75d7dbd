"""One contract, checked on every kind of Model."""

import functools
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.core.fingerprint import fingerprint
from surefem.core.function import as_model
from surefem.workflow.pipeline.load import load_study

INPUTS = sf.Inputs({"E": sf.Normal(500, cov=0.1), "p0": sf.Normal(4, cov=0.1)})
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


def dakota(folder):
    code = (
        "import sys; v = [float(s.split()[0]) for s in open(sys.argv[1]).readlines()[1:3]];"
        "open(sys.argv[2], 'w').write(f'{v[1] / v[0]} u')"
    )
    return sf.Dakota([sys.executable, "-S", "-c", code], inputs=["E", "p0"], outputs=["u"])


def surrogate(method):
    return lambda folder: sf.fit(RUNS, {"u": RUNS.p0 / RUNS.E}, method, holdout=0.2)


MAKERS = {
    "formula": lambda folder: sf.Formula({"u": "p0/E", "one": "1"}),
    "function": lambda folder: as_model(lambda E, p0: {"u": p0 / E}),
    "subclass": lambda folder: Own(),
    "external": external,
    "dakota": dakota,
    "campaign": lambda folder: sf.Campaign(Own(), folder / "inner", jobs=1).model,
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


# These have inputs of their own, so they come from the examples.
EXAMPLES = ("calculix_pipe/study", "concrete_beam", "cfrp_fib", "steel_beam_nunes")
EXAMPLES += ("horseshoe_tunnel/study",)


@pytest.fixture(params=[*MAKERS, "lining", *EXAMPLES])
def case(request, tmp_path, root):
    """A way to make the model, its inputs, and two labelled points."""
    name = request.param
    if name in MAKERS:
        make, inputs = (lambda: MAKERS[name](tmp_path)), INPUTS
    elif name == "lining":
        inputs = sf.Inputs({"radius": sf.Normal(5, sd=0.1), "lining_strength": 30})
        make = functools.partial(sf.Lining, **RING)
    else:
        if "calculix" in name:
            request.getfixturevalue("ccx")
        path = root / f"examples/{name}.toml"
        make, inputs = (lambda: load_study(path).model), load_study(path).model_inputs()
    return make, inputs, inputs.sample(2, seed=1).set_axis(["first", "second"])


def test_columns_are_matched_by_name_and_rows_are_independent(case):
    make, _, x = case
    model, given = make(), x.copy()
    y = model.predict(given)
    assert given.equals(x) and list(y.index) == list(x.index)
    assert tuple(y.columns) == model.output_names and np.isfinite(y).all(axis=None)
    shuffled = x.assign(remark="text").iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(model.predict(shuffled).iloc[::-1], y, rtol=1e-10)
    assert model.run(x.iloc[0].to_dict()) == pytest.approx(y.iloc[0].to_dict(), rel=1e-10)
    assert model.predict(x.head(0)).shape == (0, y.shape[1])


def test_bad_columns_are_refused(case):
    make, inputs, x = case
    model, name = make(), inputs.names[0]
    for bad in (x.drop(columns=name), x.assign(**{name: "stiff"}), x.to_numpy()):
        with pytest.raises(sf.SurefemError, match=rf"\b{name}\b|by name"):
            model.predict(bad)


def test_it_travels_resumes_and_serves_a_problem(case, tmp_path):
    make, inputs, x = case
    model = make()
    version = fingerprint(model)
    runs = sf.Campaign(cloudpickle.loads(cloudpickle.dumps(model)), tmp_path, jobs=1).run(x)
    assert sf.Campaign(make(), tmp_path).run(x).solved == 0
    problem = sf.Problem(inputs, f"-{runs.output_names[0]}", model=model)
    assert problem.g(inputs.to_standard(x)) == pytest.approx(-runs.y.iloc[:, 0], rel=1e-5)
    assert fingerprint(model) == version
