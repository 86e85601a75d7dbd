"""Selection, the leaderboard and their honesty, over more seeds than the tests can afford."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import surefem as sf

ACTIVE = {"x1", "x5", "x9", "x20", "x33"}
PUBLISHED = {  # the thesis's transforms for the wall and the face
    ("CCD10", 0): ("inverse_sqrt", "log"),
    ("CCD10", 1): ("inverse", "sqrt"),
    ("CCD11", 0): ("inverse_sqrt", "log"),
    ("CCD11", 1): ("inverse", "log"),
    ("CCD14", 0): ("inverse", "inverse"),
    ("CCD14", 1): ("inverse", "inverse"),
}


def cube(rows, columns, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.random((rows, columns))).add_prefix("x"), rng


def five_of_34(seed):
    x, rng = cube(170, 34, seed)
    y = 2 * x.x1 + 2 * x.x5**2 - 2 * np.sqrt(x.x9) + x.x20 * (1 + x.x1) + np.sin(3 * x.x33 - 1.5)
    return x, y + 0.05 * rng.normal(size=170)


def selection():
    for select, seeds in ((True, 5), ("vote", 2)):
        fits = [
            sf.fit(*five_of_34(s), "chaos", select=select, holdout=0.25, seed=s)
            for s in range(seeds)
        ]
        kept = sum(set(fit.features) >= ACTIVE for fit in fits)
        sizes = [len(fit.features) for fit in fits]
        print(
            f"| select={select}: the 5 active of 34 kept | "
            f"{kept} of {seeds} seeds, keeping {sizes} | all |"
        )
    noise = [(x, rng.random(40)) for x, rng in (cube(40, 30, seed) for seed in range(3))]
    worst = max(sf.fit(x, y, select=True).scores.cv_r2["y"] for x, y in noise)
    print(
        f"| Auto with selection on noise, highest R² of 3 seeds | {worst:.2f} | about 0 or less |"
    )


def refitted_error(x, y, *method, **options):
    """Leave-one-out with the whole of ``fit``, its choices too, done again for each point."""
    errors = []
    for row in x.drop_duplicates().index:
        others = (x != x.loc[row]).any(axis=1)
        model = sf.fit(x[others], y[others], *method, **options)
        errors.append(model.predict(x.loc[[row]]).iloc[0, 0] - y[row])
    return np.sqrt(np.mean(np.square(errors)))


def tunnel_c():
    table = pd.read_csv(Path(__file__).parent.parent / "fixtures" / "tunnel_c.csv")
    reported, refitted = [], []
    for key, runs in table.groupby(["case", "lined"]):
        x = runs[["phi_deg", "c_MPa", "E_MPa"]]
        for output, transform in zip(("u_wall_mm", "u_face_mm"), PUBLISHED[key], strict=True):
            thesis = sf.fit(x, runs[output], "response_surface", transform=transform)
            error = thesis.scores.cv_rms_error[output]
            reported.append(sf.fit(x, runs[output]).scores.cv_rms_error[output] / error)
            refitted.append(refitted_error(x, runs[output]) / error)
    for name, ratios in (("of its choice", reported), ("choosing again for each point", refitted)):
        print(
            f"| Auto on Tunnel C, leave-one-out error {name}, over the published transform's | "
            f"median {np.median(ratios):.2f}, worst {max(ratios):.2f} of 12 | at most 1 |"
        )


def speed():
    for rows, columns in ((30, 3), (100, 6), (200, 10), (170, 34)):
        x, _ = cube(rows, columns, 0)
        start = time.perf_counter()
        sf.fit(x, np.exp(x.x0 * x.x1) + np.sin(4 * x.x2) + x.sum(axis=1))
        print(
            f"| Auto on {rows} runs of {columns} inputs | "
            f"{time.perf_counter() - start:.1f} s | seconds |"
        )


if __name__ == "__main__":
    tunnel_c()
    speed()
    selection()
