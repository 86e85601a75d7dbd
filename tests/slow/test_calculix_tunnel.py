"""The tunnel against CalculiX, in the 36 stages that it has by default."""

import subprocess

import pytest

import surefem as sf
from surefem.fe_adapters.tunnel.deck import read_u_wall

pytestmark = pytest.mark.slow

GROUND = {"radius": 1, "p0": 4, "E": 500, "nu": 0.3, "mesh_density": 0.5}
LINING = {"lining_thickness": 0.03, "lining_E": 16000, "lining_nu": 0.25}


@pytest.mark.parametrize(
    "given",
    [{"criterion": "von-mises", "c": 2}, {"criterion": "elastic", **LINING}],
    ids=["von Mises unlined", "elastic lined"],
)
def test_calculix_agrees(ccx, tmp_path, given):
    tunnel = sf.Tunnel(**GROUND, **given)
    deck = tunnel.to_calculix(tmp_path / "job.inp")
    subprocess.run([ccx, "-i", "job"], cwd=tmp_path, capture_output=True, timeout=300, check=True)
    assert tunnel.solve().outputs["u_wall"] == pytest.approx(read_u_wall(deck), rel=0.015)
