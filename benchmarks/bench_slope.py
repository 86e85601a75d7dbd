"""The factor of safety of Griffiths and Lane's slope: CPU time on one thread, from mesh to answer.

To compare with xslope, install it in an environment of its own and name that Python:

    python benchmarks/bench_slope.py --xslope other/bin/python --rows 10

It gets the same nine-node mesh, its default search to 0.01, and no extra solve for a picture.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from surefem.fe_adapters import fem

SOIL = {"E": 1e5, "nu": 0.3, "c": 10.0, "phi": 20.0, "gamma": 20.0}
SURFACE = [(0, 10), (12, 10), (32, 0)]


def mesh_of(rows: int) -> fem.Mesh:
    across, up = np.linspace(0, 1, 2 * rows + 1), np.linspace(0, 10, rows + 1)
    return fem.grid(across, up, mapping=lambda share, y: (share * (32 - 2 * y), y))


def slope(
    mesh: fem.Mesh, *, dilates: bool = False, divisor: float = 1, **soil: float
) -> fem.Analysis:
    given = SOIL | soil
    phi = np.degrees(np.arctan(np.tan(np.radians(given["phi"])) / divisor))
    material = fem.MohrCoulomb(
        E=given["E"], nu=given["nu"], c=given["c"] / divisor, phi=phi, psi=phi if dilates else 0
    )
    supports = [
        fem.Support(mesh.nodes(lambda x, y: x == 0), x=0),
        fem.Support(mesh.nodes(lambda x, y: y == 0), x=0, y=0),
    ]
    return fem.Analysis(mesh, material, supports=supports, loads=[fem.BodyForce(y=-given["gamma"])])


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def against_one_solve(rows: int, dilates: bool) -> None:
    mesh = mesh_of(rows)
    factor = slope(mesh, dilates=dilates).factor_of_safety().value
    search = seconds(lambda: slope(mesh, dilates=dilates).factor_of_safety())
    solve = seconds(lambda: slope(mesh, dilates=dilates, divisor=0.9 * factor).advance(fem.Stage()))
    print(
        f"{len(mesh.cells):>5} elements, psi = {'phi' if dilates else '0  '}: factor {factor:.3f} "
        f"in {search:.3f} s, {search / solve:.1f} times one solve at 90% of it ({solve:.3f} s)"
    )


def scatter(rows: int, dilates: bool, name: str) -> None:
    """How far the factor lies from a cubic, while one parameter goes from −10% to +10%."""
    mesh, values = mesh_of(rows), SOIL[name] * np.linspace(0.9, 1.1, 21)
    factors = [slope(mesh, dilates=dilates, **{name: v}).factor_of_safety().value for v in values]
    rest = factors - np.polynomial.Polynomial.fit(values, factors, 3)(values)
    print(
        f"{len(mesh.cells):>5} elements, psi = {'phi' if dilates else '0  '}: along {name}, "
        f"scatter {rest.std():.1e}, largest {np.abs(rest).max():.1e}"
    )


def against_xslope(python: str, rows: int) -> None:
    mesh = mesh_of(rows)
    given = {"points": mesh.points.tolist(), "cells": mesh.cells.tolist()}
    answer = subprocess.run(
        [python, Path(__file__).with_name("xslope_worker.py")],
        input=json.dumps(given | {"soil": SOIL, "surface": SURFACE}),
        stdout=subprocess.PIPE,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        text=True,
        check=True,
    )
    theirs = json.loads(answer.stdout)
    factor = slope(mesh).factor_of_safety().value
    ours = seconds(lambda: slope(mesh).factor_of_safety())
    print(
        f"{len(mesh.cells):>5} elements: {factor:.3f} in {ours:.3f} s; xslope {theirs['version']} "
        f"({'compiled' if theirs['compiled'] else 'NumPy'} kernel) {theirs['factor']:.3f} in "
        f"{theirs['seconds']:.1f} s, which is {theirs['seconds'] / ours:.0f} times as long"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--xslope", metavar="PYTHON", help="compare with xslope, and do no more")
    parser.add_argument("--rows", type=int, default=20, help="rows of elements for that; 20 is 800")
    options = parser.parse_args()
    threadpool_limits(1)
    if options.xslope:
        against_xslope(options.xslope, options.rows)
        return
    for dilates in (False, True):
        for rows in (10, 20, 40):
            against_one_solve(rows, dilates)
        for name in ("c", "phi"):
            scatter(20, dilates, name)


if __name__ == "__main__":
    main()
