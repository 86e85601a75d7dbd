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
    nodes : array of int, or mask
        The nodes of the boundary.
    pressure : float or callable
        The pressure of the bath: a number, or a function of the arrays (x, y).
    phase : {"wetting", "non-wetting"}, default "wetting"
        A wetting bath fills the pores at the boundary, and lets the other fluid leave. A
        non-wetting bath lets no wetting fluid through. It enters full rock only if its pressure
        exceeds the wetting pressure plus the entry pressure.
    saturation : float, optional
        For a wetting bath: holds this saturation at the boundary, in place of full pores. It
        applies to rock of the reference permeability.

    Examples
    --------
    Oil below the entry pressure does not enter a core that is full of water:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 0.5, 1], [0, 0.1])
    >>> end = mesh.nodes(lambda x, y: x == 0)
    >>> fluids = fem.TwoFluids(
    ...     permeability=1e-11, porosity=0.2, entry_pressure=2e4, pore_index=2,
    ...     viscosities=(1e-3, 5e-3),
    ... )
    >>> core = fem.TwoPhaseFlow(
    ...     mesh, fem.Elastic(E=1e10, nu=0.25), fluids,
    ...     supports=[fem.Support(end, x=0, y=0)], initial_saturation=1,
    ... )
    >>> oil = fem.Bath(end, 1.5e4, phase="non-wetting")
    >>> print(core.advance(600, drains=[oil]).saturation.min().round(6))
    1.0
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
    """The value held at each node, or NaN. Pressures count from the initial wetting pressure."""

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
    """The boundary conditions that these drains and baths set.

    ``wetness``, the wetting pressure ``datum`` and the mean ``pore_pressure`` are the initial ones.
    """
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
