"""``estimate`` with its defaults on every benchmark problem: python bench_estimate.py [SEEDS]."""

import sys
import time

import numpy as np
from problems import PROBLEMS

import surefem as sf

seeds = int(sys.argv[1]) if sys.argv[1:] else 20
within, errors, covered, seconds = {}, {}, [], {}
for name, (problem, pf) in PROBLEMS.items():
    start = time.perf_counter()
    results = [sf.estimate(problem, seed=seed) for seed in range(seeds)]
    seconds[name] = (time.perf_counter() - start) / seeds
    off = np.abs([(result.pf or 0) / pf - 1 for result in results])
    within[name], errors[name] = int(np.sum(off <= 0.1)), off.max()
    covered += [result.interval[0] <= pf <= result.interval[1] for result in results]
worst, slowest = max(errors, key=errors.get), max(seconds, key=seconds.get)
print(
    f"| estimate within 10%, worst of {len(PROBLEMS)} problems | {min(within.values())} of {seeds} "
    f"seeds; largest error {errors[worst]:.1%} ({worst}); intervals cover {np.mean(covered):.0%} "
    "| 19 of 20 |"
)
print(
    f"| estimate, time | median {np.median(list(seconds.values())):.1f} s, slowest "
    f"{seconds[slowest]:.1f} s ({slowest}) | a few seconds |"
)
