"""The balance of each fluid over one step, and its solution by Newton's method.

A corner holds Sa (n V + α ∫εv + ∫(α − n) Δp/Ks + ∫n Δpa/Ka) of phase a. A link carries each phase
with the mobility of its upstream corner. What one node loses another gains, so both are conserved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from surefem.core.columns import Array
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.two_phase.boundaries import Openings
from surefem.fe_adapters.fem.two_phase.fluids import DRY, mobilities
from surefem.fe_adapters.fem.two_phase.pores import DIFFERENCE, LINKS, Pores

_MOST_ITERATIONS = 40
_UNDAMPED = 12  # iterations, after which every other one is halved, to break a cycle
_MOST_CHANGE = 0.2  # of the wetness in one iteration
_FIRST, _SECOND = np.eye(4)[LINKS.T]
_SIGNS = np.array([1.0, -1.0])[:, None, None]


class Filling:
    """The fluids for a wetting pressure and a wetness by node. Pairs have the phase first."""

    def __init__(self, pores: Pores, wetting: Array, wetness: Array) -> None:
        self.wetting, self.wetness, self._pores = wetting, wetness, pores
        residuals = pores.fluids.residual_saturations
        self.effective, self.effective_slope = pores.effective(wetness)
        self.capillary, self.capillary_slope = pores.capillary(wetness)
        saturation = residuals[0] + (1 - sum(residuals)) * self.effective
        self.saturations = np.array([saturation, 1 - saturation])
        self.saturation_slope = (1 - sum(residuals)) * self.effective_slope
        self.pressures = np.array([wetting, wetting + self.capillary])[:, pores.corners]
        self.mean_pressure = (self.saturations * self.pressures).sum(axis=0)

    @cached_property
    def links(self) -> tuple[Array, Array, Mask, Array]:
        """By (phase, element, link): the flux at unit mobility, the upstream mobility, whether
        the first corner is upstream, and the slope of that mobility in the wetness."""
        values, slopes = mobilities(self._pores.fluids, self.effective)
        slopes = slopes * self.effective_slope
        drive = self._pores.transmissibility * (self.pressures @ DIFFERENCE.T)
        first, second = LINKS.T
        is_level = (drive == 0) & (values[..., first] > values[..., second])
        forward = (drive > 0) | is_level
        mobility = np.where(forward, values[..., first], values[..., second])
        return drive, mobility, forward, np.where(forward, slopes[..., first], slopes[..., second])


@dataclass(frozen=True)
class Room:
    """The pore volume of each corner, as ``fixed`` + ``compliance`` @ the mean pressure."""

    fixed: Array
    compliance: Array

    def at(self, pressure: Array) -> Array:
        return self.fixed + times(self.compliance, pressure)

    def softer(self, compliance: Array, pressure: Array) -> "Room":
        """With more compliance, and the same volume at this pressure."""
        return Room(self.fixed - times(compliance, pressure), self.compliance + compliance)


@dataclass(frozen=True)
class Period:
    """One step. Each link passes ``carried`` + ``durations`` × its flux at the end."""

    duration: float
    """The weight of the final flux in a link that follows the second-order scheme in full."""
    durations: Array
    carried: Array
    content: Array
    """The volume of fluid at the start of the step, by (phase, node)."""
    openings: Openings

    def transfers(self, filling: Filling) -> Array:
        """The volumes that pass, by (phase, element, link)."""
        drive, mobility, _, _ = filling.links
        return self.carried + self.durations * drive * mobility


class Balance:
    """The two equations of each node, for its wetting pressure and wetness."""

    def __init__(self, pores: Pores, start: Filling, modulus: float) -> None:
        """``modulus`` is a stiffness of the rock, which makes pressures comparable to volumes."""
        self._pores, self._start, self._modulus = pores, start, modulus
        fluids = pores.fluids
        storage = [fluids.porosity / (each or np.inf) for each in fluids.bulk_moduli]
        self.storage = np.reshape(storage, (2, 1, 1))
        """n/Ka of each phase."""
        count = len(pores.nodes)
        unknowns = 2 * pores.corners + np.arange(2)[:, None, None]
        rows, columns = unknowns[:, None, :, :, None], unknowns[None, :, :, None, :]
        entries, self._slots = np.unique(2 * count * columns + rows, return_inverse=True)
        self._columns, self._rows = np.divmod(entries, 2 * count)
        self._starts = np.searchsorted(self._columns, np.arange(2 * count + 1))
        self._own = np.flatnonzero(self._rows // 2 == self._columns // 2).reshape(count, 2, 2).T
        """The places of each node's own entries, by (equation, unknown, node)."""

    def content(self, filling: Filling, room: Room) -> Array:
        """The volume of each phase at each node, measured at its initial pressure."""
        held = filling.saturations * self._space(filling, room)
        return np.array([self._pores.gather(each) for each in held])

    def inflow(self, filling: Filling, room: Room, period: Period) -> Array:
        """What must come from outside during the step, by (phase, node)."""
        outflow = [self._pores.gather(each) for each in period.transfers(filling) @ DIFFERENCE]
        return self.content(filling, room) - period.content + np.array(outflow)

    def entered(self, filling: Filling, openings: Openings) -> Mask:
        """The nodes at which a non-wetting bath has entered. Its other nodes stay full."""
        excess = filling.wetting + filling.capillary - openings.non_wetting
        return excess / self._modulus < 1 - filling.wetness

    def solve(
        self, filling: Filling, room: Room, period: Period, tolerance: float, stress: float
    ) -> Filling | None:
        """Newton's method from a guess; None if it stalls. ``stress`` scales the pressure error."""
        openings = period.openings
        is_held = ~np.isnan(openings.wetting)
        wetting = np.where(is_held, openings.wetting, filling.wetting)
        filling = Filling(
            self._pores, wetting, np.where(is_held, openings.wetness, filling.wetness)
        )
        for iteration in range(_MOST_ITERATIONS):
            change = self._newton_step(filling, room, period)
            if change is None:
                return None
            scale = max(stress, np.abs(filling.wetting).max())
            capillary = np.abs(change[1] * filling.capillary_slope).max()
            pressure = max(np.abs(change[0]).max(), capillary)
            error = max(pressure / scale, np.abs(change[1]).max())
            if iteration >= _UNDAMPED and iteration % 2:
                change /= 2
            wetness = self._limited(filling.wetness, change[1])
            filling = Filling(self._pores, filling.wetting + change[0], wetness)
            if error <= tolerance:
                return filling
        return None

    def _limited(self, wetness: Array, change: Array) -> Array:
        """Limits a change of wetness, most near dry rock, where the capillary curve is steep."""
        fall = np.minimum(np.maximum(0.7 * wetness, DRY * self._pores.coarsest), _MOST_CHANGE)
        moved = wetness + np.clip(change, -fall, _MOST_CHANGE)
        return np.where(wetness < 1 - 1e-3, np.minimum(moved, 1), moved)

    def _space(self, filling: Filling, room: Room) -> Array:
        compressed = times(self._pores.mass, filling.pressures - self._start.pressures)
        return room.at(filling.mean_pressure) + self.storage * compressed

    def _newton_step(self, filling: Filling, room: Room, period: Period) -> Array | None:
        """The change of the wetting pressure and of the wetness."""
        from scipy.sparse.linalg import splu

        slopes = self._slopes(filling, room, period.durations)
        values = np.bincount(self._slots.ravel(), slopes.ravel()).astype(float)
        residual = self.inflow(filling, room, period)
        self._impose(values, residual, filling, period.openings)
        values[self._columns % 2 == 0] *= self._modulus
        sizes = np.bincount(self._rows, np.abs(values))
        matrix = csc_array((values / sizes[self._rows], self._rows, self._starts))
        try:
            factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError:  # singular
            return None
        change = factors.solve(-residual.T.ravel() / sizes).reshape(-1, 2).T
        return change * [[self._modulus], [1]] if np.isfinite(change).all() else None

    def _impose(self, values: Array, residual: Array, filling: Filling, openings: Openings) -> None:
        """Replaces the balance equations of the open nodes by their boundary conditions."""
        is_held, in_bath = ~np.isnan(openings.wetting), ~np.isnan(openings.non_wetting)
        entered = self.entered(filling, openings)
        replaced = np.array([is_held, is_held | in_bath])
        values[replaced.T.ravel()[self._rows]] = 0
        residual[replaced] = 0
        values[self._own[0, 0, is_held]] = 1
        values[self._own[1, 1, replaced[1]]] = 1
        residual[1, in_bath] = filling.wetness[in_bath] - 1
        values[self._own[1, 0, entered]] = 1
        values[self._own[1, 1, entered]] = filling.capillary_slope[entered]
        residual[1, entered] = (filling.wetting + filling.capillary - openings.non_wetting)[entered]

    def _slopes(self, filling: Filling, room: Room, durations: Array) -> Array:
        """The derivatives of the inflow, by (phase, unknown, element, corner, other corner)."""
        pores, saturations = self._pores, filling.saturations[..., None]
        drive, mobility, forward, mobility_slope = filling.links
        capillary_slope = filling.capillary_slope[pores.corners]
        mean_slope = filling.saturations[1] * capillary_slope
        mean_slope -= filling.saturation_slope * filling.capillary[pores.corners]

        by_mean = saturations * room.compliance
        by_own = saturations * self.storage[..., None] * pores.mass
        by_own += conductance(durations * pores.transmissibility * mobility)
        upstream = durations * drive * mobility_slope
        by_wetness = _spread(upstream * forward, _FIRST) + _spread(upstream * ~forward, _SECOND)
        by_wetness += by_mean * mean_slope[:, None]
        by_wetness[1] += by_own[1] * capillary_slope[:, None]
        filled = _SIGNS * filling.saturation_slope * self._space(filling, room)
        by_wetness[..., range(4), range(4)] += filled
        return np.stack([by_mean + by_own, by_wetness], axis=1)


def conductance(weights: Array) -> Array:
    """The matrix of each element, from a weight for each of its links."""
    return _spread(weights, DIFFERENCE)


def times(matrices: Array, values: Array) -> Array:
    """Each element's matrix times its values by corner."""
    return np.asarray(np.einsum("eij,...ej->...ei", matrices, values))


def _spread(weights: Array, columns: Array) -> Array:
    patterns = (DIFFERENCE[:, :, None] * columns[:, None]).reshape(len(LINKS), 16)
    return (weights @ patterns).reshape(*weights.shape[:-1], 4, 4)
