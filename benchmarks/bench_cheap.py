"""The costly runs that ``learn`` needs alone, beside a good cheap model, and beside a bad one.

Each good one is a simplification that an engineer might make. The bad one is the good one with
every input mirrored about its median, so that it is safe where the truth fails.
``python benchmarks/bench_cheap.py [SEEDS] [none] [good] [bad]``.
"""

import sys

import joblib
import numpy as np
from engineering import ENGINEERING, PLACES

import surefem as sf

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 5


def damped_with_less_coupling(mp, ms, kp, ks, zp, zs, S0):
    """Half the coupling of the two masses, and the primary frequency for their mean."""
    primary, secondary, damping = np.sqrt(kp / mp), np.sqrt(ks / ms), (zp + zs) / 2
    detuning = 2 * (primary - secondary) / (primary + secondary)
    coupling = (
        damping * zs / (zp * zs * (4 * damping**2 + detuning**2) + 0.5 * ms / mp * damping**2)
    )
    share = (zp * primary**3 + zs * secondary**3) / (damping * (primary + secondary) ** 3 / 2)
    return {"force": 3 * ks * np.sqrt(np.pi * S0 / (4 * zs * secondary**3) * coupling * share)}


def raft_of_five_layers(q, gamma, **x):
    """Without the three deepest layers, and with the load spread more steeply."""
    total = 0
    for layer, depth in enumerate(range(1, 10, 2), 1):
        cc, cr, e, ocr = (x[f"{name}{layer}"] for name in ("cc", "cr", "e", "ocr"))
        ratio = 1 + 20.25 * q / (4.5 + depth) ** 2 / (gamma * (depth + 1))
        strain = cr * np.log10(ratio) + (cc - cr) * np.maximum(np.log10(ratio / ocr), 0)
        total = total + 2000 * strain / (1 + e)
    return {"s": total}


def wall_by_hand(phi1, gamma, q, delta, mu, c, phi2):
    """Level thrust with a fixed friction on the back, and Vesic's factor for the soil's weight."""
    active = np.tan(np.radians(45 - phi1 / 2)) ** 2
    soil, surcharge = 18 * gamma * active, 6 * q * active
    V, H = 230.4 + 0.34 * (soil + surcharge), 0.94 * (soil + surcharge)
    moment = 390.7 + 0.88 * (soil + surcharge) - 0.94 * (2 * soil + 3 * surcharge)
    width = np.maximum(2.6 - 2 * np.abs(1.3 - moment / V), 1e-3)
    friction = np.tan(np.radians(phi2))
    Nq = np.exp(np.pi * friction) * np.tan(np.radians(45 + phi2 / 2)) ** 2
    upright = np.clip(1 - H / (V + width * c / friction), 0, 1)
    stress = c / friction * (Nq - 1) * upright**2 + 19 * Nq * upright**2
    stress += 19 * width * (Nq + 1) * friction * upright**3
    return {"fs": np.minimum(mu * V / H, width * stress / V)}


def frame_as_a_shear_building(**x):
    """Each storey's columns and beams as two springs in series."""
    sway, shear = 0, 0
    storeys = zip((16, 12, 12, 12, 12), (3, 2, 2, 1, 1), (7, 6, 6, 5, 5), "32111", strict=True)
    for height, column, beam, load in reversed(list(storeys)):
        shear = shear + x[f"P{load}"]
        columns = 2 * x["E2"] * (x[f"I{column}"] + x[f"I{column + 1}"]) / height
        beams = x["E1"] * (2 * x[f"I{beam}"] / 25 + x[f"I{beam + 1}"] / 30)
        sway = sway + shear * height**2 / 12 * (1 / columns + 1 / beams)
    return {"u": 0.3048 * sway}


def bar_of_ten_elements(k):
    """Every fifth value of the field."""
    return {"y": np.mean((1 - PLACES[2::5]) / k[..., 2::5], axis=-1)}


def tie_at_every_third_section(f):
    """Too coarse to find the weakest one."""
    return {"y": f[..., 1::3].min(axis=-1)}


def sum_with_wrong_weights(**x):
    """Each term is off by up to a tenth."""
    return {"y": sum((1 + 0.1 * np.sin(i)) * term for i, term in enumerate(x.values()))}


GOOD = {
    "field_rough": bar_of_ten_elements,
    "damped27": damped_with_less_coupling,
    "layers34": raft_of_five_layers,
    "wall_least": wall_by_hand,
    "frame21": frame_as_a_shear_building,
    "sum100": sum_with_wrong_weights,
    "field_tie": tie_at_every_third_section,
}


def trial(name: str, kind: str, seed: int) -> sf.Result:
    problem, _ = ENGINEERING[name]
    laws = {n: getattr(each, "marginal", each) for n, each in problem.inputs.given.items()}
    names = problem.inputs.fields or problem.model.input_names
    medians = {name: laws[name].ppf(0.5) for name in names}

    def good(**x):
        return GOOD[name](**{each: x[each] for each in medians})

    def bad(**x):
        return GOOD[name](**{each: median**2 / x[each] for each, median in medians.items()})

    cheap = {"none": None, "good": good, "bad": bad}[kind]
    cheap = cheap and sf.Function(cheap, vectorised=True)
    return sf.learn(problem, cheap=cheap, budget=400, seed=seed, jobs=1)


if __name__ == "__main__":
    for name in GOOD:
        truth, cells = ENGINEERING[name][1], []
        for kind in sys.argv[2:] or ("none", "good", "bad"):
            results = joblib.Parallel(-1)(
                joblib.delayed(trial)(name, kind, s) for s in range(SEEDS)
            )
            converged = [result for result in results if result.converged]
            worst = max((abs(result.pf / truth - 1) for result in converged), default=np.nan)
            runs = np.median([result.calls for result in results])
            cells.append(f"{kind}: {runs:g} runs, {len(converged)} converged, worst {worst:.1%}")
        print(f"| Cheap model, {name} | {'; '.join(cells)} | half; never falsely |", flush=True)
