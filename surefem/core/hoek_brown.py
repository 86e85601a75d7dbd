"""The parameters of the generalised Hoek-Brown criterion, for every model that takes it.

With compression positive it is σ1 = σ3 + σci (mb σ3/σci + s)^a.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from surefem.core.parametric import Rule, fraction, positive
from surefem.errors import SurefemError

CRITERION = "hoek-brown"
PARAMETERS = {
    "sigma_ci": "Hoek-Brown: compressive strength of the intact rock",
    "mb": "Hoek-Brown: constant mb of the rock mass",
    "s": "Hoek-Brown: constant s of the rock mass",
    "a": "Hoek-Brown: exponent; 0.5 by default",
    "GSI": "Hoek-Brown: geological strength index; with mi, in place of mb, s and a",
    "mi": "Hoek-Brown: constant mi of the intact rock",
    "D": "Hoek-Brown: disturbance factor, with GSI; 0 by default",
}
_OF_THE_MASS, _OF_THE_INDEX = ("mb", "s", "a"), ("GSI", "mi", "D")


def from_gsi(GSI: Any, mi: Any, D: Any) -> dict[str, Any]:
    """mb, s and a by Hoek, Carranza-Torres and Corkum (2002)."""
    return {
        "mb": mi * np.exp((GSI - 100) / (28 - 14 * D)),
        "s": np.exp((GSI - 100) / (9 - 3 * D)),
        "a": 0.5 + (np.exp(-GSI / 15) - np.exp(-20 / 3)) / 6,
    }


def constants(p: Mapping[str, Any]) -> dict[str, Any]:
    """``sigma_ci``, ``mb``, ``s`` and ``a``, in whichever way a model was given them."""
    if "GSI" in p:
        return {"sigma_ci": p["sigma_ci"], **from_gsi(p["GSI"], p["mi"], p.get("D", 0.0))}
    return {"sigma_ci": p["sigma_ci"], "mb": p["mb"], "s": p["s"], "a": p.get("a", 0.5)}


def readable(criterion: str, available: Collection[str]) -> list[str]:
    """The inputs that a model may read. With another criterion, ``s`` is the user's own."""
    return [name for name in available if criterion == CRITERION or name not in PARAMETERS]


def refuse_unused(criterion: str, given: Collection[str]) -> None:
    """Refuses a parameter that belongs with Hoek-Brown alone, or with every criterion but it."""
    for name in ("c", "phi") if criterion == CRITERION else PARAMETERS:
        if name in given:
            raise SurefemError(
                f"Criterion '{criterion}' does not use '{name}'. Leave it out of the model and the "
                "inputs, or choose a criterion that does."
            )


def required(given: Collection[str]) -> list[str]:
    """The parameters that must have a value, knowing which ones were given."""
    of_the_mass = [name for name in _OF_THE_MASS if name in given]
    of_the_index = [name for name in _OF_THE_INDEX if name in given]
    if of_the_mass and of_the_index:
        raise SurefemError(
            f"Both '{of_the_mass[0]}' and '{of_the_index[0]}' are given. Give mb, s and a, or else "
            "GSI, mi and D, from which they follow."
        )
    return ["sigma_ci", "GSI", "mi"] if of_the_index else ["sigma_ci", "mb", "s"]


def rules(p: Mapping[str, Any]) -> Iterator[Rule]:
    """What possible values satisfy."""
    yield from positive(p, "sigma_ci", "mb", "mi")
    yield from fraction(p, "s", "D")
    yield (p["a"] >= 0.5) & (p["a"] < 1), ("a",), "a must be from 0.5 to below 1"
    yield (p["GSI"] >= 0) & (p["GSI"] <= 100), ("GSI",), "GSI must be from 0 to 100"
    yield p["psi"] < 90, ("psi",), "psi must be below 90 degrees"
