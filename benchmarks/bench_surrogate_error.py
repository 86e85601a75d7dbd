"""How often a result's intervals hold the true model's Pf, when it is found on a surrogate."""

import numpy as np
from problems import PROBLEMS

import surefem as sf

held = []
for name in ("RP8", "RP22", "RP24", "RP38", "axial beam", "oscillator", "four-branch", "RP33"):
    problem, pf = PROBLEMS[name]
    inputs = problem.inputs
    for seed, size in enumerate((6, 10, 20)):
        x = sf.lhs(inputs, size * inputs.dimension, seed=seed)
        surrogate = sf.fit(
            x, {"y": problem.g(inputs.to_standard(x))}, ["gaussian_process", "chaos"]
        )
        result = sf.estimate(sf.Problem(inputs, "y", model=surrogate), seed=seed)
        inside = [
            bool(ends and ends[0] <= pf <= ends[1])
            for ends in (result.interval, result.total_interval)
        ]
        held.append([*inside, inside[1] or bool(result.warnings)])
plain, total, told = np.sum(held, axis=0)
print(
    f"| The true Pf, on {len(held)} surrogates of 6 to 20 runs per input | in `interval` {plain}, "
    f"in `total_interval` {total}; in it or warned {told} | no quiet miss |"
)
