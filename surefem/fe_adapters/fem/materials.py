"""Materials. Each property is one number, or an array with a value for every element of a mesh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefem.errors import SurefemError
from surefem.fe_adapters.fem import plasticity
from surefem.fe_adapters.fem.mesh import Mask
from surefem.model import Array


@dataclass(frozen=True, kw_only=True)
class Elastic:
    """Isotropic linear elasticity, with Young's modulus ``E`` and Poisson's ratio ``nu``."""

    E: ArrayLike
    nu: ArrayLike

    def table(self, count: int) -> Array:
        """The checked properties of ``count`` elements, as the kernels read them."""
        E, nu = _column("E", self.E, count), _column("nu", self.nu, count)
        _require(E > 0, "E must be positive", E)
        _require((nu > -1) & (nu < 0.5), "nu must lie between -1 and 0.5", nu)
        table = np.zeros((count, plasticity.COLUMNS))
        table[:, plasticity.LAME] = E * nu / ((1 + nu) * (1 - 2 * nu))
        table[:, plasticity.SHEAR] = E / (2 * (1 + nu))
        return table


@dataclass(frozen=True, kw_only=True)
class MohrCoulomb(Elastic):
    """Perfect plasticity with cohesion ``c``, friction ``phi`` and dilation ``psi`` in degrees.

    ``psi`` defaults to ``phi``, which is associated flow. ``phi = 0`` is Tresca.
    """

    c: ArrayLike
    phi: ArrayLike
    psi: ArrayLike | None = None

    def table(self, count: int) -> Array:
        c, phi = _column("c", self.c, count), _column("phi", self.phi, count)
        psi = phi if self.psi is None else _column("psi", self.psi, count)
        _require(c >= 0, "c cannot be negative", c)
        _require((phi >= 0) & (phi < 90), "phi must be from 0 to below 90 degrees", phi)
        _require((psi >= 0) & (psi <= phi), "psi must be from 0 to phi", psi)
        table = super().table(count)
        table[:, plasticity.KIND] = plasticity.MOHR_COULOMB
        table[:, plasticity.STRENGTH] = c * np.cos(np.radians(phi))
        table[:, plasticity.FRICTION] = np.sin(np.radians(phi))
        table[:, plasticity.DILATION] = np.sin(np.radians(psi))
        return table


def elastic_stress(table: Array, strain: Array) -> Array:
    """σ = λ tr(ε) I + 2 G ε, for strains by (..., component, point, element)."""
    stress = strain * (2 * table[:, plasticity.SHEAR])
    stress[..., 3, :, :] /= 2
    volumetric = strain[..., :3, :, :].sum(axis=-3, keepdims=True)
    stress[..., :3, :, :] += np.ascontiguousarray(table[:, plasticity.LAME]) * volumetric
    return stress


def plastic_relief(table: Array, start: Array, strain: Array) -> tuple[Array, Array, Mask]:
    """The stress that yielding takes off the elastic trial, the strength used, and who yields."""
    relief, usage = np.zeros(strain.shape), np.zeros(strain.shape[1:])
    yielding = np.zeros(len(table), dtype=bool)
    plasticity.relieve(table, start, strain, relief, usage, yielding)
    return relief, usage, yielding


def _column(name: str, value: Any, count: int) -> Array:
    try:
        column = np.broadcast_to(np.asarray(value, dtype=float), count)
    except (TypeError, ValueError):
        raise SurefemError(
            f"{name} must be one number, or one for each of the mesh's {count} elements."
        ) from None
    _require(np.isfinite(column), f"{name} must be finite", column)
    return column


def _require(holds: Mask, wording: str, values: Array) -> None:
    if not holds.all():
        first = int(np.argmin(holds))
        raise SurefemError(f"{wording}, but is {values[first]:g} in element {first}.")
