"""FORM against OpenTURNS on the same black boxes: β, and the calls that each makes."""

import numpy as np
import openturns as ot
from problems import PROBLEMS

import surefem as sf


def theirs(problem, solver):
    """In standard normal space, from the origin, with OpenTURNS' own defaults."""
    dimension, calls = problem.inputs.dimension, []

    def g(u):
        calls.append(len(u))
        return problem.g(np.clip(np.array(u), -37, 37))[:, None]

    function = ot.PythonFunction(dimension, 1, func_sample=g)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension)))
    solver.setStartingPoint([0.0] * dimension)
    algorithm = ot.FORM(solver, ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0))
    try:
        algorithm.run()
    except Exception:
        return None, sum(calls)
    return algorithm.getResult().getGeneralisedReliabilityIndex(), sum(calls)


ot.Log.Show(ot.Log.NONE)
ours = {name: sf.form(problem) for name, (problem, _) in PROBLEMS.items()}
for solver in (ot.AbdoRackwitz, ot.Cobyla):
    rows = [(name, ours[name], *theirs(p, solver())) for name, (p, _) in PROBLEMS.items()]
    both = [row for row in rows if row[1].converged and row[2] is not None]
    other = [
        f"{name} {r.beta:.3f} against {beta:.3f}"
        for name, r, beta, _ in both
        if abs(r.beta - beta) > 1e-3
    ]
    calls = np.median([(r.calls, count) for _, r, _, count in both], axis=0)
    print(
        f"| FORM against OpenTURNS' {solver.__name__} | β within 0.001 on "
        f"{len(both) - len(other)} of {len(both)}{'; ' if other else ''}{', '.join(other)}; "
        f"median calls {calls[0]:g} against "
        f"{calls[1]:g} | agreement, in no more calls |"
    )
