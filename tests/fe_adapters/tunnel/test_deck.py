import os
import subprocess

import pytest

import surefem as sf
from surefem.errors import RunWarning
from surefem.fe_adapters.tunnel.deck import read_u_wall

GROUND = {"radius": 1, "p0": 4, "E": 500, "nu": 0.3}
LINING = {"lining_thickness": 0.03, "lining_E": 16000, "lining_nu": 0.25}
ELASTIC = sf.Tunnel(criterion="elastic", mesh_density=0.5)
MISES = sf.Tunnel(criterion="von-mises", c=2, mesh_density=0.5)
AWKWARD = {"radius": 4321.0987654321, "p0": 4e-5 / 3, "E": 5e-3 / 3, "nu": 0.3}


@pytest.mark.parametrize(
    ("tunnel", "parameters"),
    [
        (MISES, {**GROUND, "round_length": 2}),
        (ELASTIC, {**GROUND, **LINING, "round_length": 2}),
        (MISES, {**GROUND, **LINING, "round_length": 2, "span": 2.9}),
        (ELASTIC, {**AWKWARD, "round_length": 9000}),
    ],
    ids=["von Mises unlined", "elastic lined", "broken span", "awkward units"],
)
def test_calculix_agrees(ccx, tmp_path, tunnel, parameters):
    """Long rounds keep this quick. tests/slow/test_calculix_tunnel.py has the default ones."""
    deck = tunnel.to_calculix(tmp_path / "job.inp", **parameters)
    done = subprocess.run(
        [ccx, "-i", "job"], cwd=tmp_path, capture_output=True, text=True, timeout=300, check=True
    )
    for complaint in ("*ERROR", "*WARNING", "Card image cannot be inter"):
        assert complaint not in done.stdout
    ours = tunnel.solve(**parameters).outputs["u_wall"]
    assert ours == pytest.approx(read_u_wall(deck), rel=0.015)


def test_no_number_is_longer_than_calculix_reads(tmp_path):
    lines = ELASTIC.to_calculix(tmp_path / "job.inp", **AWKWARD).read_text().splitlines()
    assert max(len(field) for line in lines if line[0] != "*" for field in line.split(",")) <= 20
    assert max(map(len, lines)) <= 132


BOLTS = {"density": 1, "area": 3e-4, "E": 2e5, "strength": 650}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"criterion": "mohr-coulomb", "phi": 15}, "no mohr-coulomb"),
        ({"criterion": "drucker-prager", "phi": 15}, "no drucker-prager"),
        ({"criterion": "tresca"}, "no tresca"),
        ({"tensile_strength": 0}, "tension cut-off"),
        ({f"radial_{name}": value for name, value in BOLTS.items()}, "radial_density"),
        ({f"face_{name}": value for name, value in BOLTS.items()}, "face_density"),
    ],
)
def test_what_calculix_lacks_is_refused(tmp_path, given, message):
    tunnel = sf.Tunnel(**{"criterion": "von-mises", "c": 2, **GROUND, **given})
    with pytest.raises(sf.SurefemError, match=message):
        tunnel.to_calculix(tmp_path / "job.inp")
    assert not list(tmp_path.iterdir())


def test_a_wrong_suffix_and_a_rounded_span_are_named(tmp_path):
    with pytest.raises(sf.SurefemError, match=r"\.inp"):
        ELASTIC.to_calculix(tmp_path / "job", **GROUND)
    with pytest.warns(RunWarning, match="modelled as"):
        ELASTIC.to_calculix(tmp_path / "job.inp", **GROUND, span=0.665)


def test_only_whole_and_fresh_results_are_read(tmp_path):
    deck, results = ELASTIC.to_calculix(tmp_path / "job.inp", **GROUND), tmp_path / "job.dat"
    nodes = [line.split()[2] for line in deck.read_text().splitlines() if "** weight " in line]

    def read(time, value, nodes=nodes):
        rows = "".join(f"{node:>10} {value}  0.000000E+00  0.000000E+00\n" for node in nodes)
        results.write_text(f"\n displacements (vx,vy,vz) for set WINDOW and time  {time}\n\n{rows}")
        return read_u_wall(deck)

    with pytest.raises(sf.RunFailed, match="Has CalculiX run"):
        read_u_wall(deck)
    with pytest.raises(sf.RunFailed, match="stopped before time 36"):
        read("0.3550000E+02", "-1.000000E-02")
    with pytest.raises(sf.RunFailed, match="finite"):
        read("0.3600000E+02", "NaN")
    with pytest.raises(sf.RunFailed, match="finite"):
        read("0.3600000E+02", "-1.000000E-02", nodes[:-1])
    assert read("0.3600000E+02", "-7.403624-104") == pytest.approx(7.403624e-104, abs=0, rel=1e-9)
    os.utime(results, (0, 0))
    with pytest.raises(sf.RunFailed, match="older"):
        read_u_wall(deck)
