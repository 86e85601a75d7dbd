"""Where the fluids can enter and leave."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice, check_number
from surefem.fe_adapters.fem.loads import Drain, Value, sample
from surefem.fe_adapters.fem.mesh import Mesh, pick
from surefem.fe_adapters.fem.two_phase.pores import Pores


@dataclass(frozen=True)
class Bath:
    """A boundary of a ``TwoPhaseFlow`` that stands in one of its two fluids.

    Parameters
    ----------
    nodes
        Those of the boundary.
    pressure
        Of the bath: a number, or a function of the arrays (x, y).
    phase
        ``"wetting"``, the default, fills the rock at the boundary, and lets the other fluid leave.
        ``"non-wetting"`` enters full rock only above the wetting pressure plus the entry pressure,
        and lets no wetting fluid through.
    saturation
        For a wetting bath: holds this saturation, as of the reference rock, in place of a full one.

    Examples
    --------
    >>> oil = Bath([0, 1, 2], 25e6, phase="non-wetting")
    """

    nodes: ArrayLike
    pressure: Value
    _: KW_ONLY
    phase: str = "wetting"
    saturation: float | None = None

    def __post_init__(self) -> None:
        check_choice("phase", self.phase, ("wetting", "non-wetting"))
        if self.saturation is not None:
            check_number("saturation", self.saturation)
            if self.phase != "wetting":
                raise SurefemError("Only a wetting Bath can hold a saturation.")


@dataclass(frozen=True)
class Openings:
    """What is held at each node, or NaN. Pressures count from the first wetting pressure."""

    wetting: Array
    wetness: Array
    non_wetting: Array


def find_openings(
    mesh: Mesh,
    pores: Pores,
    drains: Sequence[Drain | Bath],
    wetness: Array,
    datum: float,
    pore_pressure: float,
) -> Openings:
    """``wetness``, the wetting pressure ``datum`` and ``pore_pressure`` are those of the start."""
    held = np.full((3, len(pores.nodes)), np.nan)
    for drain in drains:
        if not isinstance(drain, Drain | Bath):
            raise SurefemError(f"Each of drains is a Drain or a Bath, not {drain!r:.60}.")
        at = np.isin(pores.nodes, pick(drain.nodes, len(mesh.points), "node"))
        if not at.any():
            name = type(drain).__name__
            raise SurefemError(f"A {name} holds nothing: give it at least one corner node.")
        pressure = sample("A pore pressure", drain.pressure, mesh.points[pores.nodes[at]])
        held[:, at] = np.nan
        if isinstance(drain, Drain):
            held[:2, at] = pressure - pore_pressure, wetness[at]
        elif drain.phase == "wetting":
            held[:2, at] = pressure - datum, pores.wetness_at("saturation", drain.saturation)[at]
        else:
            held[2, at] = pressure - datum
    return Openings(*held)
