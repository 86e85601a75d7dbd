"""The sample that checks FORM: when it corrects, how well, and in how many calls."""

import numpy as np
from problems import PROBLEMS
from scipy.special import ndtri

import surefem as sf
from surefem.reliability.sampled_check import check_approximation, was_corrected

SEEDS = 5

print("| Problem | FORM's error in β | Corrected | Worst error of a corrected Pf | Median calls |")
for name, (problem, truth) in PROBLEMS.items():
    first = sf.form(problem)
    if first.beta is None:
        print(f"| {name} | no answer | | | |")
        continue
    results = [check_approximation(problem, first, seed=seed) for seed in range(SEEDS)]
    errors = [abs(result.pf / truth - 1) for result in results if was_corrected(result)]
    worst = f"{max(errors):.1%}" if errors else ""
    calls = np.median([result.calls for result in results])
    print(
        f"| {name} | {first.beta + ndtri(truth):+.2f} | {len(errors)} of {SEEDS} | {worst} | "
        f"{calls:,.0f} |"
    )
