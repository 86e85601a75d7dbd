"""Random fields on 5,000 elements, and the Neumann expansion against direct solves."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import surefem as sf
from surefem.fe_adapters import fem

MESH = fem.grid(np.linspace(0, 50, 101), np.linspace(-25, 0, 51))
MODULUS = sf.Lognormal(30e3, cov=0.1)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def field(generator="auto", covariance="exponential"):
    options = {"generator": generator, "covariance": covariance, "points": MESH.centres}
    return sf.RandomField(MODULUS, length=[10, 4], **options)


def generators():
    sf.RandomField(MODULUS, length=100, box=[0, 1], modes=2).sample(1)  # pays for the imports
    for case in (
        ("cholesky", "exponential"),
        ("karhunen_loeve", "gaussian"),
        ("spectral", "exponential"),
        ("turning_bands", "exponential"),
        ("auto", "spherical"),
    ):
        made, setup = timed(lambda case=case: field(*case))
        _, seconds = timed(lambda made=made: made.sample(1000, seed=0))
        print(
            f"| 1,000 realisations on 5,000 elements, {', '.join(case)} | {setup + seconds:.1f} s "
            f"({made.modes:,} modes, correlation error {made.correlation_error:.3f}) "
            "| a few seconds |"
        )


def moments(n=50):
    E, top = field(covariance="gaussian"), MESH.nodes(lambda x, y: (y == 0) & (x < 5))
    body = fem.RandomElastic(
        MESH,
        E=E,
        nu=0.3,
        supports=[
            fem.Support(MESH.nodes(lambda x, y: (x == 0) | (x == 50)), x=0),
            fem.Support(MESH.nodes(lambda x, y: y == -25), x=0, y=0),
        ],
        loads=[fem.Pressure(MESH.edges(lambda x, y: (y == 0) & (x <= 5)), 100)],
    )
    u, direct = timed(lambda: np.array([body.solve(each)[top] for each in E.sample(n, seed=0)]))
    series, seconds = timed(lambda: body.neumann(n, seed=0, nodes=top))
    error = np.abs(series.sd / u.std(axis=0, ddof=1).clip(1e-300) - 1)[:, 1].max()
    print(
        f"| Neumann, {n} realisations on 5,000 elements, CoV 0.1 | {direct / seconds:.1f} times as "
        f"fast as direct solves ({seconds:.1f} s, {series.terms:.1f} terms, sd within {error:.3%}) "
        "| faster |"
    )
    _, seconds = timed(lambda: body.perturbation(nodes=top))
    print(
        f"| Perturbation, {E.modes} modes | the time of {seconds / direct * n:.0f} direct solves "
        "| fewer than sampling needs |"
    )


if __name__ == "__main__":
    with threadpool_limits(1):  # so that CPU time is the time on one free core
        generators()
        moments()
