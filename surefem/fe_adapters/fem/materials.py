"""Materials. Each property is one number, or an array with a value for every element of a mesh."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from surefem.core import hoek_brown
from surefem.core.columns import Array
from surefem.errors import SurefemError, check_choice
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.solver import plasticity

CONES = {"inner": 1, "outer": -1}
"""The sign of sin φ in m = 3 ± sin φ, for each Drucker-Prager cone."""
_CRITERION = (plasticity.KIND, *range(plasticity.STRENGTH, plasticity.TENSION))


@dataclass(frozen=True, kw_only=True)
class Bolts:
    """Fully bonded bolts smeared over the ground, along e at ``angle`` degrees from x towards y.

    ``stiffness`` ω and ``strength`` s0 are the bolts' modulus and tensile strength, each times
    their share of the cross-section. They add ω e⊗e⊗e⊗e to the elastic tensor, and a stress Σ is
    admissible if Σ − s e⊗e is so for the ground, for some s in [0, s0].
    """

    stiffness: ArrayLike
    strength: ArrayLike
    angle: ArrayLike = 0.0

    def columns(self, count: int) -> Array:
        """ω, s0 and the xx, yy and xy of e⊗e, for ``count`` elements."""
        stiffness = not_negative("The bolts' stiffness", self.stiffness, count)
        strength = not_negative("The bolts' strength", self.strength, count)
        require((stiffness > 0) | (strength == 0), "Bolts with strength need stiffness", stiffness)
        angle = np.radians(per_element("The bolts' angle", self.angle, count))
        x, y = np.cos(angle), np.sin(angle)
        return np.column_stack([stiffness, strength, x * x, y * y, x * y])


@dataclass(frozen=True, kw_only=True)
class Elastic:
    """Isotropic linear elasticity, with Young's modulus ``E`` and Poisson's ratio ``nu``.

    Any material can have ``bolts``, and a ``tensile_strength`` that caps its principal stresses.
    """

    E: ArrayLike
    nu: ArrayLike
    tensile_strength: ArrayLike | None = None
    bolts: Bolts | None = None

    def table(self, count: int) -> Array:
        """The checked properties of ``count`` elements, as the kernels read them."""
        E, nu = per_element("E", self.E, count), per_element("nu", self.nu, count)
        require(E > 0, "E must be positive", E)
        require((nu > -1) & (nu < 0.5), "nu must lie between -1 and 0.5", nu)
        table = np.zeros((count, plasticity.COLUMNS))
        table[:, plasticity.LAME] = E * nu / ((1 + nu) * (1 - 2 * nu))
        table[:, plasticity.SHEAR] = E / (2 * (1 + nu))
        for column, values in zip(_CRITERION, self._criterion(count), strict=False):
            table[:, column] = values
        cap = self.tensile_strength
        table[:, plasticity.TENSION] = (
            np.inf if cap is None else not_negative("tensile_strength", cap, count)
        )
        if isinstance(self.bolts, Bolts):
            table[:, plasticity.BOLT_STIFFNESS :] = self.bolts.columns(count)
        elif self.bolts is not None:
            raise SurefemError(f"bolts must be one Bolts(...), not {self.bolts!r}.")
        return table

    def _criterion(self, count: int) -> tuple[Any, ...]:
        """The kind, strength, friction and dilation, and the columns after them that it uses.

        A lone cut-off lies in a cone that no small strain reaches. The cone is finite, so that the
        share of the strength used still tells loaded ground from unloaded.
        """
        kind = plasticity.ELASTIC if self.tensile_strength is None else plasticity.CONE
        return kind, 1e6 * per_element("E", self.E, count), 0, 0


@dataclass(frozen=True, kw_only=True)
class Tresca(Elastic):
    """Perfect plasticity with σ1 − σ3 ≤ 2 ``c``."""

    c: ArrayLike

    def _criterion(self, count: int) -> tuple[Any, ...]:
        return plasticity.MOHR_COULOMB, not_negative("c", self.c, count), 0, 0


@dataclass(frozen=True, kw_only=True)
class VonMises(Elastic):
    """Perfect plasticity with √J2 ≤ ``c``, the strength in pure shear. In tension it is √3 c."""

    c: ArrayLike

    def _criterion(self, count: int) -> tuple[Any, ...]:
        return plasticity.CONE, np.sqrt(3) * not_negative("c", self.c, count), 0, 0


@dataclass(frozen=True, kw_only=True)
class _Frictional(Elastic):
    c: ArrayLike
    phi: ArrayLike
    psi: ArrayLike | None = None

    def _sines(self, count: int) -> tuple[Array, Array, Array]:
        """c cos φ, sin φ and sin ψ."""
        c, phi = not_negative("c", self.c, count), per_element("phi", self.phi, count)
        psi = phi if self.psi is None else per_element("psi", self.psi, count)
        require((phi >= 0) & (phi < 90), "phi must be from 0 to below 90 degrees", phi)
        require((psi >= 0) & (psi <= phi), "psi must be from 0 to phi", psi)
        return c * np.cos(np.radians(phi)), np.sin(np.radians(phi)), np.sin(np.radians(psi))


@dataclass(frozen=True, kw_only=True)
class MohrCoulomb(_Frictional):
    """Perfect plasticity with cohesion ``c``, friction ``phi`` and dilation ``psi`` in degrees.

    ``psi`` defaults to ``phi``, which is associated flow. ``phi = 0`` is Tresca.
    """

    def _criterion(self, count: int) -> tuple[Any, ...]:
        return plasticity.MOHR_COULOMB, *self._sines(count)


@dataclass(frozen=True, kw_only=True)
class DruckerPrager(_Frictional):
    """Perfect plasticity with √(3 J2) + α I1 ≤ k, where α = 2 sin φ/m and k = 6 c cos φ/m.

    The ``"inner"`` cone, m = 3 + sin φ, meets Mohr-Coulomb in triaxial extension, and the
    ``"outer"``, m = 3 − sin φ, in compression. The flow has ``psi`` in place of ``phi``.
    """

    cone: str = "inner"

    def _criterion(self, count: int) -> tuple[Any, ...]:
        sign = CONES[check_choice("cone", self.cone, CONES)]
        strength, friction, dilation = self._sines(count)
        m, m_flow = 3 + sign * friction, 3 + sign * dilation
        cone = 6 * strength / m, 2 * friction / m, 2 * dilation / m_flow
        return plasticity.CONE, *cone, 0, 0, 0, sign


@dataclass(frozen=True, kw_only=True)
class HoekBrown(Elastic):
    """Perfect plasticity with σ1 ≤ σ3 + σci (mb σ3/σci + s)^a, where compression is positive.

    Parameters
    ----------
    sigma_ci
        The compressive strength of the intact rock.
    mb, s, a
        The constants of the rock mass. ``a`` is from 0.5, the default, to below 1.
    psi
        The dilation angle in degrees, 0 by default. The flow is that of Mohr-Coulomb.

    Examples
    --------
    >>> rock = HoekBrown(E=5500, nu=0.25, sigma_ci=30, mb=1.7, s=0.0039)
    """

    sigma_ci: ArrayLike
    mb: ArrayLike
    s: ArrayLike
    a: ArrayLike = 0.5
    psi: ArrayLike = 0.0

    @classmethod
    def from_gsi(cls, *, GSI: ArrayLike, mi: ArrayLike, D: ArrayLike = 0.0, **others: Any) -> Self:
        """The rock mass with ``mb``, ``s`` and ``a`` by Hoek, Carranza-Torres and Corkum (2002).

        ``GSI`` is the geological strength index, ``mi`` the constant of the intact rock and ``D``
        the disturbance factor. The ``others`` are ``E``, ``nu``, ``sigma_ci`` and so on.

        >>> rock = HoekBrown.from_gsi(E=5500, nu=0.25, sigma_ci=30, GSI=50, mi=10)
        """
        count = max(np.size(value) for value in (GSI, mi, D))
        index = _checked_rock({"GSI": GSI, "mi": mi, "D": D}, count)
        found = hoek_brown.from_gsi(**index)
        return cls(**{name: values.squeeze()[()] for name, values in found.items()}, **others)

    def _criterion(self, count: int) -> tuple[Any, ...]:
        p = _checked_rock({n: getattr(self, n) for n in ("sigma_ci", "mb", "s", "a", "psi")}, count)
        dilation = np.sin(np.radians(not_negative("psi", self.psi, count)))
        return plasticity.HOEK_BROWN, p["sigma_ci"], p["mb"], dilation, p["s"], p["a"], 1


def _checked_rock(given: dict[str, Any], count: int) -> dict[str, Array]:
    columns = {name: per_element(name, value, count) for name, value in given.items()}
    absent = dict.fromkeys([*hoek_brown.PARAMETERS, "psi"], np.nan)
    for holds, (name,), wording in hoek_brown.rules({**absent, **columns}):
        if name in columns:
            require(holds, wording, columns[name])
    return columns


def elastic_stress(table: Array, strain: Array) -> Array:
    """σ = λ tr(ε) I + 2 G ε + ω (e·ε·e) e⊗e, for strains by (..., component, point, element)."""
    stress = strain * (2 * table[:, plasticity.SHEAR])
    stress[..., 3, :, :] /= 2
    volumetric = strain[..., :3, :, :].sum(axis=-3, keepdims=True)
    stress[..., :3, :, :] += np.ascontiguousarray(table[:, plasticity.LAME]) * volumetric
    stiffness = table[:, plasticity.BOLT_STIFFNESS]
    if stiffness.any():
        along = np.insert(table[:, plasticity.BOLT_XX :].T, 2, 0, axis=0)[:, None]
        stress += (along * strain).sum(axis=-3, keepdims=True) * (stiffness * along)
    return stress


def plastic_relief(table: Array, start: Array, strain: Array) -> tuple[Array, Array, Mask]:
    """The stress that yielding takes off the elastic trial, the strength used, and who yields."""
    relief, usage = np.zeros(strain.shape), np.zeros(strain.shape[1:])
    yielding = np.zeros(len(table), dtype=bool)
    if plasticity.relieve(table, start, strain, relief, usage, yielding):
        plasticity.relieve_the_rest(table, start, strain, relief, usage, yielding)
    return relief, usage, yielding


def per_element(name: str, value: Any, count: int) -> Array:
    try:
        column = np.broadcast_to(np.asarray(value, dtype=float), count)
    except (TypeError, ValueError):
        raise SurefemError(
            f"{name} must be one number, or one for each of the mesh's {count} elements."
        ) from None
    require(np.isfinite(column), f"{name} must be finite", column)
    return column


def not_negative(name: str, value: Any, count: int) -> Array:
    column = per_element(name, value, count)
    require(column >= 0, f"{name} cannot be negative", column)
    return column


def require(holds: Mask, wording: str, values: Array) -> None:
    if not holds.all():
        first = int(np.argmin(holds))
        raise SurefemError(f"{wording}, but is {values[first]:g} in element {first}.")
