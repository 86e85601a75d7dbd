"""Memory grows no faster than the job needs, and what is past a limit is refused at once."""

import tracemalloc

import numpy as np
import pytest

import surefem as sf
from surefem.sampling.fields import generators, normal_field
from surefem.workflow.pipeline.load import load_study


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("measured", [0, 100])
def test_a_field_at_many_points_is_made_in_blocks(measured, monkeypatch):
    nodes = np.linspace(0, 10, 400)
    data = (nodes[::4], 10 + np.sin(nodes[::4])) if measured else None
    field = sf.RandomField(sf.Normal(10, sd=1), length=5, points=nodes, modes=48, data=data)
    points = np.linspace(0, 10, 20_000)
    whole = field.sample(1, seed=1, points=points[::100])
    monkeypatch.setattr(generators, "_VALUES_AT_ONCE", 40_000)
    monkeypatch.setattr(normal_field, "_MOST_CACHED", 250_000)
    found = []
    peak = peak_megabytes(lambda: found.append(field.sample(1, seed=1, points=points)))
    assert peak < 5  # the modes at all the points would take 8, and the covariances 64
    assert found[0][:, ::100] == pytest.approx(whole, rel=1e-10)


def test_a_study_refuses_a_design_that_no_campaign_takes(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        [inputs]
        R = { dist = "normal", mean = 5, sd = 1 }
        [model]
        kind = "python"
        file = "model.py"
        function = "f"
        [design]
        kind = "lhs"
        n = 40_000_000
        maximin = false
        [limit_states]
        g = "f"
        """
    )
    (tmp_path / "model.py").write_text("def f(R):\n    return R\n")
    with pytest.raises(sf.SurefemError, match=r"\[design\].*past the limit of 2,000,000"):
        load_study(tmp_path / "study.toml").design()
