"""Engineering problems with reference probabilities: ``ENGINEERING`` maps a name to (problem, Pf).

The references come from Monte Carlo or importance sampling by a separate program, to a CoV of 1%
or less. They include the noise and rounding of a model, and count a point without a result as a
failure. The truss is that of Marelli and Sudret (2018), the frame that of Blatman and Sudret
(2010), the damped oscillator that of Der Kiureghian and De Stefano (1991), the Rastrigin function
that of Echard, Gayton and Lemaire (2011), and the sums those of Rackwitz (2001).
The two forms of the wall are one event, whose Pf is from 2×10⁸ samples of ``sf.monte_carlo``.
"""

import numpy as np

import surefem as sf

LN, N, GUMBEL = sf.Lognormal, sf.Normal, sf.Gumbel


def numbered(name, count, distribution):
    return {f"{name}{i + 1}": distribution for i in range(count)}


def vector(x, name, count):
    return np.array([x[f"{name}{i + 1}"] for i in range(count)])


def truss(**x):
    """The sag in the middle of a Warren truss, 24 m long and 2 m high, by virtual work."""
    joints = 2.0 * np.arange(13)

    def moments(loads, places):
        arms = np.minimum.outer(joints, places) * (24 - np.maximum.outer(joints, places)) / 24
        return arms @ loads

    real, unit = moments(vector(x, "P", 6), joints[1::2]), moments(np.ones(1), np.array([12.0]))
    # A chord carries the moment at the joint opposite over 2 m, and a web bar √2 times the shear.
    chords = 4 * (real / 2) @ (unit / 2)
    webs = np.sqrt(8) * 2 * (np.diff(real) / 2) @ (np.diff(unit) / 2)
    return {"u": chords / (x["E1"] * x["A1"]) + webs / (x["E2"] * x["A2"])}


def truss_to_four_digits(**x):
    return {"u": float(f"{truss(**x)['u']:.4g}")}


def truss_with_noise(**x):
    """The noise has a CoV of 0.5%, and is the same whenever a point is run again."""
    draw = np.random.default_rng(np.array([x[name] for name in sorted(x)]).view(np.uint32))
    return {"u": truss(**x)["u"] * (1 + 0.005 * np.sqrt(3) * draw.uniform(-1, 1))}


def _frame_members():
    """The end joints, as (storey, column line), and the section of each member."""
    for storey, (column, beam) in enumerate(zip((3, 2, 2, 1, 1), (7, 6, 6, 5, 5), strict=True)):
        for line in range(4):
            yield (storey, line), (storey + 1, line), column + (line in (1, 2))
        for line in range(3):
            yield (storey + 1, line), (storey + 1, line + 1), beam + (line == 1)


def frame(**x):
    """The sway in m at the top of five storeys and three bays, given in kips and feet."""
    across, up = np.array([0, 25, 55, 80]), np.array([0, 16, 28, 40, 52, 64])
    stiffness = np.zeros((72, 72))
    for start, end, section in _frame_members():
        span = np.array([across[end[1]] - across[start[1]], up[end[0]] - up[start[0]]])
        length = np.linalg.norm(span)
        E = x["E2"] if section <= 4 else x["E1"]
        arms = np.array([1, length, 1, length])
        cubic = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
        local = np.zeros((6, 6))
        local[::3, ::3] = E * x[f"A{section}"] / length * np.array([[1, -1], [-1, 1]])
        bending = E * x[f"I{section}"] / length**3 * cubic * np.outer(arms, arms)
        local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = bending
        cos, sin = span / length
        turn = np.kron(np.eye(2), [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        rows = np.ravel([3 * (4 * storey + line) + np.arange(3) for storey, line in (start, end)])
        stiffness[np.ix_(rows, rows)] += turn.T @ local @ turn
    loads = np.zeros(60)
    loads[::12] = x["P3"], x["P2"], x["P1"], x["P1"], x["P1"]
    return {"u": 0.3048 * np.linalg.solve(stiffness[12:, 12:], loads)[48]}


def damped(mp, ms, kp, ks, zp, zs, S0):
    """The peak force in the secondary spring of a two-mass oscillator under white noise."""
    primary, secondary = np.sqrt(kp / mp), np.sqrt(ks / ms)
    frequency, damping = (primary + secondary) / 2, (zp + zs) / 2
    detuning = (primary - secondary) / frequency
    coupling = damping * zs / (zp * zs * (4 * damping**2 + detuning**2) + ms / mp * damping**2)
    share = (zp * primary**3 + zs * secondary**3) * primary / (4 * damping * frequency**4)
    variance = np.pi * S0 / (4 * zs * secondary**3) * coupling * share
    return {"force": 3 * ks * np.sqrt(variance)}


def rastrigin(x1, x2):
    return {"y": x1**2 + x2**2 - 5 * (np.cos(2 * np.pi * x1) + np.cos(2 * np.pi * x2))}


def total(**x):
    return {"y": sum(x.values())}


def capacity(c, phi, gamma, width, V, H):
    """Of a strip 1 m deep, per metre, by annex D of Eurocode 7."""
    width, friction = max(width, 1e-3), np.tan(np.radians(phi))
    Nq = np.exp(np.pi * friction) * np.tan(np.pi / 4 + np.radians(phi) / 2) ** 2
    upright = min(max(1 - H / (V + width * c / friction), 0), 1)
    by_cohesion = c / friction * max(Nq * upright**2 - 1, 0)
    by_weight = gamma * (Nq * upright**2 + width * (Nq - 1) * friction * upright**3)
    return width * (by_cohesion + by_weight)


def footing(c, phi, gamma, V, H):
    return {"fs": capacity(c, phi, gamma, 2 - 1.6 * H / V, V, H) / V}


def footing_to_two_decimals(**x):
    return {"fs": round(footing(**x)["fs"], 2)}


def settlement(c, phi, gamma, V, E):
    """In mm, on a hyperbolic curve."""
    load_ratio = V / capacity(c, phi, gamma, 2, V, 0)
    if load_ratio >= 1:
        raise sf.RunFailed("no equilibrium")
    return {"s": 900 * V / (E * (1 - 0.6 * load_ratio))}


def wall(phi1, gamma, q, delta, mu, c, phi2):
    """The factors of safety of a gravity wall 6 m high, 2.6 m wide below and 0.6 m on top."""
    active = np.tan(np.radians(45 - phi1 / 2)) ** 2
    thrusts, heights = active * np.array([18 * gamma, 6 * q]), np.array([2, 3])
    cos, sin = np.cos(np.radians(delta)), np.sin(np.radians(delta))
    weights, arms = np.array([86.4, 144, sin * thrusts.sum()]), np.array([2.3, 4 / 3, 2.6])
    V, H = weights.sum(), cos * thrusts.sum()
    restoring, overturning = weights @ arms, cos * thrusts @ heights
    eccentricity = abs(1.3 - (restoring - overturning) / V)
    bearing = capacity(c, phi2, 19, 2.6 - 2 * eccentricity, V, H) / V
    return {"sliding": mu * V / H, "overturning": restoring / overturning, "bearing": bearing}


def least_factor(**x):
    return {"fs": min(wall(**x).values())}


def raft(q, gamma, **x):
    """The settlement in mm of eight layers of overconsolidated clay, each 2 m thick."""
    cc, cr, e, ocr = (vector(x, name, 8) for name in ("cc", "cr", "e", "ocr"))
    depth = np.arange(1, 16, 2)
    initial = gamma * (depth + 1)
    final = initial + 16 * q / (4 + depth) ** 2
    strain = cr * np.log10(final / initial) + (cc - cr) * np.log10(final / initial / ocr).clip(0)
    return {"s": 2000 * np.sum(strain / (1 + e))}


PLACES = np.linspace(0.01, 0.99, 50)


def hanging_bar(k):
    return {"y": np.mean((1 - PLACES) / k)}


def weakest_section(f):
    return {"y": f.min()}


class Solver(sf.Model):
    """A function of just these inputs, run one point at a time as a solver is."""

    vectorised = concurrent = False

    def __init__(self, function, names):
        self.function, self.input_names = function, tuple(names)

    def run(self, point, folder=None):
        return self.function(**point)


def case(pf, function, variables, limit_state, *, correlation=None, **unread):
    inputs = sf.Inputs(variables | unread, correlation=correlation)
    model = function if inputs.fields else Solver(function, variables)
    return sf.Problem(inputs, limit_state, model=model), pf


def sum_of(count, pf):
    return case(pf, total, numbered("x", count, LN(1, sd=0.2)), f"{count} + 0.6*sqrt({count}) - y")


def field(marginal, length, covariance):
    return sf.RandomField(marginal, length=length, covariance=covariance, points=PLACES)


TRUSS = numbered("E", 2, LN(210e9, cov=0.1)) | {"A1": LN(0.002, cov=0.1), "A2": LN(0.001, cov=0.1)}
TRUSS |= numbered("P", 6, GUMBEL(50e3, cov=0.15))

_SECTIONS = {
    "I": (
        [0.94, 1.33, 2.47, 3, 1.25, 1.63, 2.69, 3],
        [0.12, 0.15, 0.3, 0.35, 0.3, 0.4, 0.65, 0.75],
    ),
    "A": ([3.36, 4, 5.44, 6, 2.72, 3.13, 4.01, 4.5], [0.6, 0.8, 1, 1.2, 1, 1.1, 1.3, 1.5]),
}
SECTIONS = {
    f"{name}{i + 1}": N(means[i], sd=sds[i], lower=0)
    for name, (means, sds) in _SECTIONS.items()
    for i in range(8)
}
FRAME = {"P1": LN(30, cov=0.3), "P2": LN(20, cov=0.4), "P3": LN(16, cov=0.4)}
FRAME |= {"E1": N(454e3, sd=40e3), "E2": N(497e3, sd=40e3), **SECTIONS}
FRAME_CORRELATION = {(a, b): 0.13 for a in SECTIONS for b in SECTIONS if a < b}
FRAME_CORRELATION |= {(f"A{i}", f"I{i}"): 0.95 for i in range(1, 9)} | {("E1", "E2"): 0.9}

DAMPED = {"mp": LN(1.5, cov=0.1), "ms": LN(0.01, cov=0.1), "kp": LN(1, cov=0.2)}
DAMPED |= {"ks": LN(0.01, cov=0.2), "zp": LN(0.05, cov=0.4), "zs": LN(0.02, cov=0.5)}
DAMPED |= {"S0": LN(100, cov=0.1)}

SOIL = {"c": LN(15, cov=0.3), "phi": LN(30, cov=0.1), "gamma": N(18, cov=0.05)}
FOOTING = SOIL | {"V": LN(650, cov=0.12), "H": GUMBEL(70, cov=0.3)}
C_PHI = {("c", "phi"): -0.5}

WALL = {"phi1": LN(34, cov=0.08), "gamma": N(18, cov=0.06), "q": GUMBEL(10, cov=0.3)}
WALL |= {"delta": N(20, cov=0.1), "mu": LN(0.62, cov=0.12), "c": SOIL["c"], "phi2": LN(31, cov=0.1)}
WALL_MODES = {f"g_{mode}": f"{mode} - 1" for mode in ("sliding", "overturning", "bearing")}

CLAY = {"q": GUMBEL(60, cov=0.15), "gamma": N(9, cov=0.05)}
CLAY |= numbered("cc", 8, LN(0.3, cov=0.25)) | numbered("cr", 8, LN(0.04, cov=0.25))
CLAY |= numbered("e", 8, LN(1, cov=0.1)) | numbered("ocr", 8, LN(2, cov=0.18, lower=1))

ENGINEERING = {
    "truss23": case(1.5138e-3, truss, TRUSS, "0.12 - u"),
    "frame21": case(1.3915e-3, frame, FRAME, "0.05 - u", correlation=FRAME_CORRELATION),
    "damped27": case(3.7769e-7, damped, DAMPED, "Fs - force", Fs=LN(27.5, cov=0.1)),
    "rastrigin": case(7.2833e-2, rastrigin, numbered("x", 2, N(0, sd=1)), "10 - y"),
    "sum25": sum_of(25, 2.1707e-3),
    "sum40": sum_of(40, 1.9754e-3),
    "sum100": sum_of(100, 1.7385e-3),
    "bearing": case(1.5661e-3, footing, FOOTING, "fs - 1", correlation=C_PHI),
    "wall_system": case(3.721e-3, wall, WALL, WALL_MODES),
    "wall_least": case(3.721e-3, least_factor, WALL, "fs - 1"),
    "layers34": case(2.6213e-4, raft, CLAY, "260 - s"),
    "truss_digits": case(1.5236e-3, truss_to_four_digits, TRUSS, "0.12 - u"),
    "truss_noise": case(1.5237e-3, truss_with_noise, TRUSS, "0.12 - u"),
    "bearing_steps": case(1.6426e-3, footing_to_two_decimals, FOOTING, "fs - 1", correlation=C_PHI),
    "collapse_major": case(
        5.5109e-4,
        settlement,
        SOIL | {"V": GUMBEL(700, cov=0.15), "E": LN(45e3, cov=0.25)},
        "70 - s",
    ),
    "field_smooth": case(
        3.0108e-3, hanging_bar, {"k": field(LN(1, cov=0.3), 0.2, "gaussian")}, "0.9 - y"
    ),
    "field_rough": case(
        2.9574e-3, hanging_bar, {"k": field(LN(1, cov=0.3), 0.3, "exponential")}, "0.95 - y"
    ),
    "field_tie": case(
        2.3451e-4,
        weakest_section,
        {"f": field(LN(40, cov=0.15), 0.2, "gaussian")},
        "y - load",
        load=GUMBEL(18, cov=0.1),
    ),
}
