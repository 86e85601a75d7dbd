"""How often the intervals of ``update`` and ``over_time`` hold the truth, over 100 seeds.

The true values are closed forms, or quadrature over the resistance.
"""

import sys

import numpy as np

import surefem as sf

SEEDS = range(int(sys.argv[1]) if len(sys.argv) > 1 else 100)


def lognormal(mean: float, cov: float) -> sf.Distribution:
    return sf.Lognormal(mean, cov=cov)


TUNNEL = sf.Problem(
    sf.Inputs({"p0": lognormal(4, 0.1), "E": lognormal(500, 0.3)}), "0.1 - 6.5*p0/E"
)
BEAM = sf.Problem(sf.Inputs({"R": lognormal(300, 0.15), "S": sf.Gumbel(150, cov=0.2)}), "R - S")


def measured(value: float) -> list[sf.Measured]:
    return [sf.Measured("log(3.9*p0/E)", np.log(value), sd=0.1)]


def life(cov_r: float, cov_q: float, g: str, seed: int) -> list[sf.Result]:
    inputs = sf.Inputs({"R": lognormal(400, cov_r), "Q": sf.Gumbel(100, cov=cov_q), "t": 0})
    found = sf.over_time(sf.Problem(inputs, g), "t", range(1, 51), renewed=["Q"], seed=seed)
    return [found.result, found.within(1)]


CASES = [
    (
        {"update, a reading": 4.0754e-4},
        lambda seed: [sf.update(TUNNEL, measured(0.045), seed=seed)],
    ),
    (
        {"update, a survived load": 1.5394e-3},
        lambda seed: [sf.update(BEAM, [sf.Survived("R - 250")], seed=seed)],
    ),
    (
        {"over_time, ageing, 50 years": 3.3461e-4, "over_time, ageing, year 50": 2.9632e-5},
        lambda seed: life(0.15, 0.2, "R*(1 - 0.005*t) - Q", seed),
    ),
    (
        {"over_time, the resistance governs": 2.0324e-4, "over_time, its first year": 9.8025e-6},
        lambda seed: life(0.3, 0.1, "R - Q", seed),
    ),
]

for truths, analyse in CASES:
    trials = [analyse(seed) for seed in SEEDS]
    for (title, truth), results in zip(truths.items(), zip(*trials, strict=True), strict=True):
        held = sum(result.interval[0] <= truth <= result.interval[1] for result in results)
        worst = max(abs(result.pf / truth - 1) for result in results)
        print(
            f"| {title} | the interval holds the truth in {held} of {len(results)}; worst error "
            f"{worst:.1%} | 90 to 99; 5% |",
            flush=True,
        )
