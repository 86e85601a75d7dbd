"""The examples of the recipes as whole studies, on the real programs, against closed forms."""

import numpy as np
import pytest

import surefem as sf
from surefem.workflow.pipeline.load import load_study

pytestmark = pytest.mark.slow


def truss_fails(x):
    stress = x["P"] / 1.2
    elastic = np.minimum(stress, x["fy"])
    strain = elastic / 200e3 + (stress - elastic) / 4e3
    return strain * 5000 / 0.6 > 20


def clay_fails(x):
    time_factor = x["k"] * x["M"] * 1e6 / 9810 * 31_536_000 / 5**2
    roots = np.pi * (np.arange(5) + 0.5)
    share = sum(2 / root * np.sin(root) * np.exp(-(root**2) * time_factor) for root in roots)
    return 1000 * x["q"] * share > 40_000


@pytest.mark.parametrize(
    ("example", "program", "fails"),
    [("opensees_truss", "opensees", truss_fails), ("opengeosys_clay", "ogs", clay_fails)],
)
def test_the_study_finds_the_exact_pf(request, root, tmp_path, example, program, fails):
    request.getfixturevalue(program)
    path = root / "examples" / example / "study.toml"
    exact = fails(load_study(path).inputs.sample(2_000_000, seed=1)).mean()
    found = sf.run_study(path, out=tmp_path)
    [verdict] = found.verdicts.values()
    print(f"{example}: {verdict.pf:.3g} for {exact:.3g}, in {verdict.solver_runs} runs")
    assert verdict.confirmed
    assert verdict.pf == pytest.approx(exact, rel=0.15)
    assert found.runs.failed.empty
    assert len(sf.read_results(tmp_path / "results.json")["solver_versions"]) == 1
