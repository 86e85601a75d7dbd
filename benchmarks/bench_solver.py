"""The tunnel solver against CalculiX on the same grid and stages: CPU time on one thread each.

CalculiX gets reduced integration, one increment a stage and its default tolerances, and prints only
the wall's displacements after the last stage. Its time is the whole process's. Ours is the median
of a few solves, each from the parameters, in a fresh process with the kernels loaded; our memory is
the peak of that process, with Python and the libraries.
"""

from __future__ import annotations

import multiprocessing
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import surefem as sf

CASE = {"criterion": "von-mises", "radius": 1, "p0": 4, "E": 500, "nu": 0.3, "c": 2}
FINER = (2, 3.2)  # densities that give about 4 and 10 times the elements
TIGHT = 1e-10


class Measured(NamedTuple):
    elements: int
    u_wall: float
    seconds: float
    megabytes: float


def measure(density: float, repeats: int, tolerance: float | None) -> Measured:
    from surefem.fe_adapters.tunnel import excavation

    excavation.TOLERANCE = tolerance or excavation.TOLERANCE
    threadpool_limits(1)
    sf.Tunnel(**CASE, mesh_density=0.5).solve()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        solution = sf.Tunnel(**CASE, mesh_density=density).solve()
        times.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    u_wall = solution.outputs["u_wall"]
    return Measured(len(solution.mesh.cells), u_wall, statistics.median(times), megabytes)


def ours(density: float, repeats: int, tolerance: float | None = None) -> Measured:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (density, repeats, tolerance))


def calculix(ccx: str) -> tuple[float, float, int]:
    """u_wall, the CPU seconds and the number of steps."""
    from surefem.fe_adapters.tunnel.deck import read_u_wall

    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBER_OF_CPUS")
    environment = {**os.environ, **dict.fromkeys(threads, "1")}
    with tempfile.TemporaryDirectory() as folder:
        deck = sf.Tunnel(**CASE).to_calculix(Path(folder) / "job.inp")
        before = sum(os.times()[2:4])
        command = [ccx, "-i", "job"]
        subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
        seconds = sum(os.times()[2:4]) - before
        return read_u_wall(deck), seconds, deck.read_text().count("*END STEP")


def row(case: str, measured: str, target: str) -> None:
    print(f"| Tunnel solver, {case} | {measured} | {target} |", flush=True)


def main() -> None:
    ccx = shutil.which("ccx")
    if ccx is None:
        sys.exit("This benchmark needs CalculiX: apt-get install calculix-ccx")
    tight = ours(1, 1, TIGHT)  # first, so that any compiling falls into no measured process
    base = ours(1, 7)
    finer = [ours(density, 2) for density in FINER]
    u_wall, seconds, stages = calculix(ccx)
    row(
        f"von Mises, {base.elements:,} elements, {stages} stages: CalculiX's time / ours",
        f"{seconds / base.seconds:.0f} ({seconds:.1f} s / {base.seconds:.2f} s)",
        "≥ 25",
    )
    row("peak memory", f"{base.megabytes:.0f} MB", "< 400 MB")
    row(
        "u_wall against CalculiX",
        f"{base.u_wall / u_wall - 1:+.2%} ({base.u_wall:.6f} / {u_wall:.6f})",
        "within 1.5%",
    )
    error = abs(base.u_wall / tight.u_wall - 1)
    row(f"u_wall against a tolerance of {TIGHT:g}", f"{100 * error:.1e}%", "within 0.1%")
    for run in finer:
        row(
            f"{run.elements / base.elements:.1f} times the elements: time; memory",
            f"× {run.seconds / base.seconds:.1f} ({run.seconds:.2f} s); "
            f"× {run.megabytes / base.megabytes:.2f} ({run.megabytes:.0f} MB)",
            "none",
        )


if __name__ == "__main__":
    main()
