"""Writes docs/verification.md: sf.Tunnel against published runs and a separate program."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

import pandas as pd

import surefem as sf

ROOT = Path(__file__).parents[1]
NAMES = {
    "phi_deg": "phi",
    "c_MPa": "c",
    "E_MPa": "E",
    "p0_MPa": "p0",
    "lining_t_m": "lining_thickness",
    "lining_E_MPa": "lining_E",
    "radial_per_m2": "radial_density",
    "face_per_m2": "face_density",
}
TUNNEL_A = sf.Tunnel(radius=5, nu=0.2, psi=10, lining_nu=0.25)
TUNNEL_C = sf.Tunnel(
    criterion="drucker-prager",
    radius=3,
    p0=4,
    nu=0.45,
    lining_E=300,
    lining_nu=0.3,
    radial_area=math.pi / 4 * 0.02**2,
    radial_E=200e3,
    radial_strength=650,
    face_area=math.pi / 4 * (0.04**2 - 0.01**2),
    face_E=20e3,
    face_strength=300,
)

PAGE = """# Verification

`python benchmarks/verify_tunnels.py` writes this page. It runs [`sf.Tunnel`](tunnel.md) at the
default mesh density, with no fitted factor. Displacements are in mm, angles in degrees and stresses
in MPa. A difference is surefem's value over the other, less one.

The published runs were made with the FE code GEOMEC91. They are from C. C. C. da Silva, *Análise de
confiabilidade aplicada a modelagem geomecânica de túneis profundos reforçados por tirantes
passivos*, doctoral thesis, UFRGS, 2023, and are in `fixtures/`.

## Reference cases

The separate implementation is another program for the same staged model, run on a coarse and a fine
mesh. The tests hold surefem to 3% of both, or 4% for CCD3. Cases A and C are at their mean values.
The von Mises case has R = 1 m, `p0` = 4, `E` = 500, `nu` = 0.3 and `c` = 2, and no lining. The
published value of the elastic case is the exact one.

{reference}

## Summary of the published runs

{summary}

The wall displacement of a lined tunnel is a saw-tooth along each round. The published values were
read off it, whereas `u_wall` is its mean. The two differ most where a stiff lining comes close to
the face, in CCD1 and CCD3. Likewise `u_install` is the mean along the new ring.

In Tunnel C, `u_face` differs most in the weakest ground with few or no bolts. The cause is not
known.

## Tunnel A

R = 5 m, Mohr-Coulomb, `nu` = 0.2, `psi` = 10, `lining_nu` = 0.25. CCD1 has a 0.15 m lining of
30 GPa and CCD3 a 0.25 m one, both with a `span` of one round. CCD2 has 0.15 m of 16 GPa and a
`span` of two rounds. The thesis calls `u_install` u0 and `u_wall` ueq.

{a}

## Tunnel C

R = 3 m, `p0` = 4, `nu` = 0.45, the inner Drucker-Prager cone with associated flow. The lining is
0.3 m thick, with `lining_E` = 300, `lining_nu` = 0.3 and a `span` of one round. CCD10 has no bolts;
CCD11 has 0.5 and CCD14 has 2 per m², on both wall and face, at the default lengths. Radial bolts
are 20 mm bars of 200 GPa and 650 MPa. Face bolts are 40/10 mm tubes of 20 GPa and 300 MPa.

{c}
"""


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def published(name: str) -> pd.DataFrame:
    table = pd.read_csv(ROOT / "fixtures" / name).rename(columns=NAMES).drop_duplicates()
    return table.reset_index(drop=True)


def solved(tunnel: sf.Tunnel, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the displacements in mm. A run that fails ends the script."""
    with tempfile.TemporaryDirectory() as folder:
        runs = sf.Campaign(tunnel, folder).run(table[list(tunnel.reads(table.columns))])
    if len(runs.failed):
        raise SystemExit(f"Some runs failed:\n{runs.failed}")
    for text in runs.warnings:
        print(text)
    return table.join(1000 * runs.y[["u_wall", "u_install", "u_face"]])


def reference() -> str:
    rows = []
    for case, group in published("tunnel_reference.csv").groupby("case", sort=False):
        outputs = sf.Tunnel(**group.iloc[0].loc["criterion":].dropna()).solve().outputs
        for row in group.itertuples():
            ours, known = 1000 * outputs[row.output], not math.isnan(row.published)
            separate = dict.fromkeys([row.separate_coarse, row.separate_fine])
            rows.append(
                {
                    "Case": case,
                    "Output": f"`{row.output}`",
                    "surefem": f"{ours:.2f}",
                    "Separate": " to ".join(f"{value:g}" for value in separate),
                    "Difference": " to ".join(f"{ours / value - 1:+.1%}" for value in separate),
                    "Published": f"{row.published:.2f}" if known else "",
                    "Difference from it": f"{ours / row.published - 1:+.1%}" if known else "",
                }
            )
    return markdown(rows)


def every_row(table: pd.DataFrame, inputs: list[str], outputs: dict[str, str]) -> str:
    rows = []
    for _, run in table.sort_values(["case", *inputs]).iterrows():
        row = {"Case": run["case"], **{f"`{name}`": f"{run[name]:g}" for name in inputs}}
        for ours, theirs in outputs.items():
            row[f"`{ours}`: surefem / published"] = f"{run[ours]:.2f} / {run[theirs]:.2f}"
            row[f"`{ours}`: difference"] = f"{run[ours] / run[theirs] - 1:+.1%}"
        rows.append(row)
    return markdown(rows)


def ranges(tunnel: str, table: pd.DataFrame, outputs: dict[str, str]) -> list[dict[str, str]]:
    rows = []
    for case, runs in table.groupby("case"):
        for ours, theirs in outputs.items():
            gaps = runs[ours] / runs[theirs] - 1
            rows.append(
                {
                    "Case": f"{tunnel} {case}",
                    "Output": f"`{ours}`",
                    "Distinct runs": str(len(runs)),
                    "Least difference": f"{gaps.min():+.1%}",
                    "Mean": f"{gaps.mean():+.1%}",
                    "Greatest": f"{gaps.max():+.1%}",
                }
            )
    return rows


def main() -> None:
    a, c = published("tunnel_a.csv"), published("tunnel_c.csv")
    a["span"] = a["unsupported_m"].clip(lower=5 / 3)  # a lining up to the face has one round
    c["lining_thickness"] = 0.3 * c["lined"]
    c["case"] += c["lined"].map({0: " unlined", 1: " lined"})
    a, c = solved(TUNNEL_A, a), solved(TUNNEL_C, c)
    of_a = {"u_wall": "ueq_mm", "u_install": "u0_mm"}
    of_c = {"u_wall": "u_wall_mm", "u_face": "u_face_mm"}
    page = PAGE.format(
        reference=reference(),
        summary=markdown(ranges("A", a, of_a) + ranges("C", c, of_c)),
        a=every_row(a, ["phi", "c", "E", "p0"], of_a),
        c=every_row(c, ["phi", "c", "E"], of_c),
    )
    (ROOT / "docs" / "verification.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
