"""Reliability problems with known answers: ``PROBLEMS`` maps a name to (problem, true Pf).

They are problems of TNO's black-box reliability challenge, numbered and collected as in
otbenchmark, and the non-linear oscillator. Pf was recomputed by quadrature, since some published
values are off by up to 7%. For RP38 and the oscillator it was sampled, to a CoV of 0.25% and 0.13%.
"""

from __future__ import annotations

from typing import Any

import surefem as sf


def _case(pf: float, g: str, *variables: Any, **named: Any) -> tuple[sf.Problem, float]:
    numbered = {f"x{i}": each for i, each in enumerate(variables, 1)}
    return sf.Problem(sf.Inputs(numbered | named), g), pf


def _sum(first: int, last: int, power: str = "") -> str:
    return " + ".join(f"x{i}{power}" for i in range(first, last + 1))


U = sf.Normal(0, sd=1)

PROBLEMS: dict[str, tuple[sf.Problem, float]] = {
    "RP8": _case(
        7.8979e-4,
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        *[sf.Lognormal(120, sd=12)] * 4,
        sf.Lognormal(50, sd=10),
        sf.Lognormal(40, sd=8),
    ),
    "RP22": _case(4.2073e-3, "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)^2", U, U),
    "RP24": _case(
        2.8599e-3, "2.5 - 0.2357*(x1 - x2) + 0.00463*(x1 + x2 - 20)^4", *[sf.Normal(10, sd=3)] * 2
    ),
    "RP28": _case(
        1.4533e-7, "x1*x2 - 146.14", sf.Normal(78064, sd=11710), sf.Normal(0.0104, sd=0.00156)
    ),
    "RP31": _case(3.2267e-3, "2 - x2 + 256*x1^4", U, U),
    "RP33": _case(2.5756e-3, "min(3*sqrt(3) - x1 - x2 - x3, 3 - x3)", U, U, U),
    "RP38": _case(
        8.0677e-3,
        "155900 - x1*x2^3/(2*x3^3) * (x4^2 - 4*x5*x6*x7^2 + x4*(x6 + 4*x5 + 2*x6*x7))"
        " / (x4*x5*(x4 + x6 + 2*x6*x7))",
        *[sf.Normal(mean, cov=0.1) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)],
    ),
    "RP54": _case(9.906e-4, f"{_sum(1, 20)} - 8.951", *[sf.Exponential(1)] * 20),
    "RP55": _case(
        0.56001,
        "min(0.2 + 0.6*(x1 - x2)^4 - abs(x1 - x2)/sqrt(2), 5/sqrt(2) - 2.2 - abs(x1 - x2))",
        *[sf.Uniform(-1, 1)] * 2,
    ),
    "RP63": _case(3.7694e-4, f"0.1*({_sum(2, 100, '^2')}) - 4.5 - x1", *[U] * 100),
    "RP75": _case(9.8193e-3, "3 - x1*x2", U, U),
    "RP77": _case(
        2.6908e-7,
        "where(x3 <= 5, x1 - x2 - x3, x3 - x2)",
        sf.Normal(10, sd=0.5),
        U,
        sf.Normal(4, sd=1),
    ),
    "RP107": _case(2.8665e-7, f"5*sqrt(10) - ({_sum(1, 10)})", *[U] * 10),
    "RP111": _case(8.0351e-7, "12.5 - abs(x1*x2)", U, U),
    "four-branch": _case(
        2.2228e-3,
        "min(3 + 0.1*(x1 - x2)^2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
        U,
        U,
    ),
    "R-S": _case(0.07865, "x1 - x2", sf.Normal(4, sd=1), sf.Normal(2, sd=1)),
    "axial beam": _case(
        0.029198, "x1 - x2/(100*pi)", sf.Lognormal(300, sd=30), sf.Normal(75000, sd=5000)
    ),
    "oscillator": _case(
        0.02854,
        "3*r - abs(2*F/(c1 + c2) * sin(sqrt((c1 + c2)/m) * t/2))",
        m=sf.Normal(1, sd=0.05),
        c1=sf.Normal(1, sd=0.1),
        c2=sf.Normal(0.1, sd=0.01),
        r=sf.Normal(0.5, sd=0.05),
        F=sf.Normal(1, sd=0.2),
        t=sf.Normal(1, sd=0.2),
    ),
}
