"""Two fluids and their pores: the curves of Brooks and Corey, with Leverett's scaling."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surefem.core.columns import Array
from surefem.errors import SurefemError, check_number

DRY = 0.01
"""Below this effective saturation of the reference rock, the capillary pressure is linear."""


@dataclass(frozen=True, kw_only=True)
class TwoFluids:
    """Two immiscible liquids, such as water and oil, and the pores that hold them.

    Each pair of values is (wetting, non-wetting). With the effective saturation Se = (Sw − Swr)/(1
    − Swr − Snr), the capillary pressure is pd Se^(−1/β). The relative permeabilities are Se^(3 +
    2/β) and (1 − Se)² (1 − Se^(1 + 2/β)).

    Parameters
    ----------
    permeability : float or array
        The intrinsic permeability, an area: one number, or one for each element.
    porosity : float
        The porosity, between 0 and 1.
    entry_pressure : float
        pd in rock of the reference permeability. Elsewhere it is pd √(reference/permeability).
    pore_index : float
        β, the index of the distribution of pore sizes.
    viscosities : pair of float
        The viscosities, as stress times time.
    residual_saturations : pair of float, default (0, 0)
        Swr and Snr, the saturations that cannot flow.
    bulk_moduli : pair of float or None, default (None, None)
        The bulk moduli of the fluids. None means incompressible.
    biot : float, default 1
        Biot's coefficient.
    grain_modulus : float, optional
        The bulk modulus of the grains. By default they are incompressible.
    reference_permeability : float, optional
        The permeability to which ``entry_pressure`` applies. By default it is the mean of
        ``permeability`` over the volume of the mesh.

    References
    ----------
    Brooks and Corey (1964), Hydraulic properties of porous media.

    Leverett (1941), Capillary behavior in porous solids.

    Examples
    --------
    At a saturation of a quarter, the capillary pressure is twice the entry pressure:

    >>> from surefem.fe_adapters import fem
    >>> mesh = fem.grid([0, 0.5, 1], [0, 0.1])
    >>> end = mesh.nodes(lambda x, y: x == 0)
    >>> fluids = fem.TwoFluids(
    ...     permeability=1e-11, porosity=0.2, entry_pressure=2e4, pore_index=2,
    ...     viscosities=(1e-3, 5e-3),
    ... )
    >>> core = fem.TwoPhaseFlow(
    ...     mesh, fem.Elastic(E=1e10, nu=0.25), fluids,
    ...     supports=[fem.Support(end, x=0, y=0)], initial_saturation=0.25,
    ... )
    >>> print(core.advance(0).capillary_pressure[0].round())
    40000.0
    """

    permeability: ArrayLike
    porosity: float
    entry_pressure: float
    pore_index: float
    viscosities: tuple[float, float]
    residual_saturations: tuple[float, float] = (0.0, 0.0)
    bulk_moduli: tuple[float | None, float | None] = (None, None)
    biot: float = 1.0
    grain_modulus: float | None = None
    reference_permeability: float | None = None

    def __post_init__(self) -> None:
        for name in ("viscosities", "residual_saturations", "bulk_moduli"):
            if np.shape(getattr(self, name)) != (2,):
                raise SurefemError(f"{name} must be a pair: (wetting, non-wetting).")
        check_number("porosity", self.porosity, above=0, below=1)
        check_number("pore_index", self.pore_index, above=0)
        for viscosity in self.viscosities:
            check_number("A viscosity", viscosity, above=0)
        for modulus in (*self.bulk_moduli, self.grain_modulus):
            if modulus is not None:
                check_number("A bulk modulus", modulus, above=0)
        if self.reference_permeability is not None:
            check_number("reference_permeability", self.reference_permeability, above=0)
        if check_number("entry_pressure", self.entry_pressure) < 0:
            raise SurefemError("entry_pressure cannot be negative.")
        residuals = [check_number("A residual saturation", s) for s in self.residual_saturations]
        if min(residuals) < 0 or sum(residuals) >= 1:
            raise SurefemError("residual_saturations cannot be negative, and must sum to below 1.")
        if check_number("biot", self.biot, above=0) > 1:
            raise SurefemError("biot cannot exceed 1.")
        if self.grain_modulus is not None and self.biot < self.porosity:
            raise SurefemError("With a grain_modulus, biot cannot be below the porosity.")


def effective_saturation(fluids: TwoFluids, name: str, saturation: ArrayLike) -> Array:
    """Se of a wetting saturation that the user gave."""
    wetting, other = fluids.residual_saturations
    effective = (np.asarray(saturation, dtype=float) - wetting) / (1 - wetting - other)
    if not (np.abs(effective - 0.5) <= 0.5 + 1e-12).all():
        raise SurefemError(
            f"{name} must be from {wetting:g} to {1 - other:g}, as the residual saturations allow."
        )
    return np.where(effective > 1 - 1e-12, 1.0, np.maximum(effective, 0))


def capillary_pressure(fluids: TwoFluids, effective: Array) -> tuple[Array, Array]:
    """pc of the reference rock at this Se, and its slope."""
    wet = np.maximum(effective, DRY)
    pressure = fluids.entry_pressure * wet ** (-1 / fluids.pore_index)
    slope = -pressure / (fluids.pore_index * wet)
    return pressure + slope * (effective - wet), slope


def mobilities(fluids: TwoFluids, effective: Array) -> tuple[Array, Array]:
    """Relative permeability over viscosity, and its slope in Se, with the phase as first axis."""
    s, power = np.clip(effective, 0, 1), 1 + 2 / fluids.pore_index
    raised = s ** (power - 1)
    rest = 1 - raised * s
    values = np.array([raised * s**3, (1 - s) ** 2 * rest])
    slopes = np.array(
        [(power + 2) * raised * s**2, (s - 1) * (2 * rest + (1 - s) * power * raised)]
    )
    viscosities = np.reshape(fluids.viscosities, (2, 1, 1))
    return values / viscosities, slopes * (effective <= 1) / viscosities
