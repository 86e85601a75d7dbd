"""10⁷ direct samples of the bolted tunnel, beside the unbolted ground curve."""

import time

import surefem as sf

inputs = sf.Inputs(
    {"c": sf.Normal(0.4, sd=0.08), "E": sf.Normal(100, sd=10), "p0": sf.Normal(1.2, sd=0.12)}
)
bolts = {"radial_density": 1, "radial_area": 3.14e-4, "radial_E": 2e5, "radial_strength": 650}
seconds = []
for model in (
    sf.BoltedTunnel(radius=3, lambda_d=0.7, **bolts),
    sf.GroundCurve(criterion="tresca", radius=3),
):
    problem = sf.Problem(inputs, "0.2 - u_wall", model=model)
    sf.monte_carlo(problem, n=10**5, seed=1)
    start = time.perf_counter()
    sf.monte_carlo(problem, n=10**7, seed=1)
    seconds.append(time.perf_counter() - start)
print(
    f"| Bolted tunnel, 10⁷ direct samples | {seconds[0]:.1f} s, "
    f"{seconds[0] / seconds[1]:.1f}× the unbolted formula | seconds |"
)
