"""One time step of the rock and both fluids, solved in turns until they agree.

The fluids are solved in rock that swells with their pressure as it would if confined sideways.
Then the rock is solved with the sum of the fluids, at those saturations. With one fluid, that
second part alone is Biot's coupled step.
"""

from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.solver.equilibrium import OnStall
from surefem.fe_adapters.fem.solver.plasticity import LAME, SHEAR
from surefem.fe_adapters.fem.two_phase.balance import Balance, Filling, Period, Room, conductance
from surefem.fe_adapters.fem.two_phase.boundaries import Openings
from surefem.fe_adapters.fem.two_phase.pores import LINKS, Pores
from surefem.fe_adapters.fem.two_phase.skeleton import Deformation, Skeleton

_MOST_TURNS = 30
_MOST_GROWTH = 3  # a step that grows by more than this factor starts the time scheme afresh
_FRONT = 0.1  # a saturation that changes by more than this in one step marks a passing front
_ROUNDING = 1e-13  # a pressure below this share of the rock's modulus is rounding error


@dataclass(frozen=True)
class Moment:
    """The state of the rock and of both fluids at one time."""

    rock: Deformation
    filling: Filling
    room: Room
    """Without the rock's dilation."""
    content: Array
    inflow: Array
    """Since the start, by (phase, node)."""
    transfers: Array
    """Along each link, in the step that led here."""
    gain: Array
    """The change of the wetting saturation in that step, by (element, corner)."""
    duration: float = 0.0
    """Of that step, or 0 if the next must start afresh."""
    iterations: int = 0
    relaxed: bool = False


class Coupling:
    """Solves one time step, from one ``Moment`` to the next."""

    def __init__(
        self, pores: Pores, skeleton: Skeleton, table: Array, start: Filling, tolerance: float
    ) -> None:
        fluids, modulus = pores.fluids, table[:, LAME] + 2 * table[:, SHEAR]
        self._pores, self._skeleton, self._tolerance = pores, skeleton, tolerance
        self._balance = Balance(pores, start, float(modulus.mean()))
        self._swelling = fluids.biot**2 / modulus
        self._grains = (fluids.biot - fluids.porosity) / (fluids.grain_modulus or np.inf)
        self._least = max(_ROUNDING * modulus.max() / tolerance, fluids.entry_pressure * 1e-3)
        rigid = Room(fluids.porosity * pores.volumes, 0 * pores.mass)
        room = rigid.softer(self._grains * pores.mass, start.mean_pressure)
        content = self._balance.content(start, room)
        self.rest = Moment(
            rock=skeleton.rest,
            filling=start,
            room=room,
            content=content,
            inflow=np.zeros_like(content),
            transfers=np.zeros_like(start.links[0]),
            gain=np.zeros_like(start.effective),
        )

    def step(
        self, old: Moment, duration: float, loads: Array, openings: Openings, on_stall: OnStall
    ) -> Moment | None:
        """The state after ``duration`` under these loads, or None if the iteration stalls."""
        pores, skeleton, balance = self._pores, self._skeleton, self._balance
        period, datum = self._period(old, duration, openings), self.rest.filling.mean_pressure
        room = old.room.softer(self._lumping(old.filling, period), old.filling.mean_pressure)
        swelling = self._swelling[:, None, None] * pores.mass
        before, rock, filling = old.rock, old.rock, old.filling
        guess, iterations = skeleton.rest.plastic_force, old.iterations
        relaxed = old.relaxed
        for turn in range(_MOST_TURNS):
            felt = datum + rock.pressure
            strained = self._strained(room, rock).softer(swelling, felt)
            scale = max(self._least, np.abs(rock.stress - skeleton.rest.stress).max())
            found = balance.solve(filling, strained, period, self._tolerance, scale)
            if found is None:
                return None
            filling = found
            allowed = self._tolerance * max(scale, np.abs(rock.pressure).max())
            if turn and np.abs(filling.mean_pressure - felt).max() <= allowed:
                is_open = self._open(openings)
                inflow = old.inflow + is_open * balance.inflow(filling, strained, period)
                kept = room.softer(old.room.compliance - room.compliance, filling.mean_pressure)
                return Moment(
                    rock=rock,
                    filling=filling,
                    room=kept,
                    content=balance.content(filling, strained),
                    inflow=inflow,
                    transfers=period.transfers(filling),
                    gain=filling.saturations[0] - old.filling.saturations[0],
                    duration=duration,
                    iterations=iterations,
                    relaxed=relaxed,
                )

            skeleton.factor(self._uptake(filling, room, period), self._held(filling, openings))
            shortage = self._shortage(filling, room, period, before, rock)
            pressure = filling.mean_pressure - datum
            settled = skeleton.settle(before, pressure, loads, shortage, guess, on_stall)
            if settled is None:
                return None
            rock, rise = settled
            filling = Filling(pores, filling.wetting + rise, filling.wetness)
            guess, iterations = rock.plastic_force, iterations + rock.iterations
            if rock.relaxed:  # its path cannot be found again from a guess, so go on from its end
                before, guess, relaxed = rock, 0 * guess, True
        return None

    def _period(self, old: Moment, duration: float, openings: Openings) -> Period:
        """The time scheme of each link for one step.

        The second-order backward difference repeats the share γ = w²/(1 + 2w) of the last step's
        transfers, where w is the ratio of the two steps. A link uses less of that share, and so
        comes nearer to backward Euler, in two cases. First, a node may give at most half of its
        mobile fluid in this way. Second, where a front has just passed, repeating its transfers
        would make the saturation overshoot, and would slow the front.
        """
        pores, fluids = self._pores, self._pores.fluids
        w = duration / old.duration if 0 < duration <= _MOST_GROWTH * old.duration else 0
        gamma = w * w / (1 + 2 * w)
        sources = pores.corners[:, LINKS]
        mobile = old.filling.saturations - np.reshape(fluids.residual_saturations, (2, 1, 1))
        shares = np.empty_like(old.transfers)
        for phase, is_open in enumerate(self._open(openings)):
            source = np.where(old.transfers[phase] > 0, sources[..., 0], sources[..., 1])
            leaving = gamma * np.abs(old.transfers[phase])
            asked = np.bincount(source.ravel(), leaving.ravel(), len(pores.nodes))
            spare = pores.gather(fluids.porosity * pores.volumes * mobile[phase].clip(0)) / 2
            is_short = (asked > spare) & ~is_open
            shares[phase] = np.divide(spare, asked, out=np.ones_like(spare), where=is_short)[source]
        fastest = np.abs(old.gain)[:, LINKS].max(axis=2)
        shares = np.minimum(shares, _FRONT / np.maximum(fastest, _FRONT))
        durations = duration - shares * gamma * old.duration
        carried = shares * gamma * old.transfers
        return Period(duration - gamma * old.duration, durations, carried, old.content, openings)

    def _strained(self, room: Room, rock: Deformation) -> Room:
        return Room(room.fixed + self._skeleton.dilation(rock), room.compliance)

    def _shortage(
        self, filling: Filling, room: Room, period: Period, before: Deformation, rock: Deformation
    ) -> Array:
        """The fluid that each node lacks in ``rock``, less its dilation since ``before``."""
        inflow = self._balance.inflow(filling, self._strained(room, rock), period)
        dilated = self._skeleton.dilation(rock) - self._skeleton.dilation(before)
        return (inflow * ~self._open(period.openings)).sum(axis=0) - self._pores.gather(dilated)

    def _open(self, openings: Openings) -> Mask:
        """Where each phase can pass the boundary."""
        is_held = ~np.isnan(openings.wetting)
        return np.array([is_held, is_held | ~np.isnan(openings.non_wetting)])

    def _held(self, filling: Filling, openings: Openings) -> Mask:
        return ~np.isnan(openings.wetting) | self._balance.entered(filling, openings)

    def _storage(self, filling: Filling) -> Array:
        """Of both fluids, by element."""
        return (filling.saturations * self._balance.storage).sum(axis=0).mean(axis=1)

    def _uptake(self, filling: Filling, room: Room, period: Period) -> Array:
        weights = self._pores.transmissibility * (period.durations * filling.links[1]).sum(axis=0)
        stored = self._storage(filling)[:, None, None] * self._pores.mass
        return room.compliance + stored + conductance(weights)

    def _lumping(self, filling: Filling, period: Period) -> Array:
        """A short step would make the pressure overshoot beside a drain. As in ``Consolidation``,
        just so much of the capacity is lumped there that it does not."""
        pores = self._pores
        capacity = self._storage(filling) + self._grains + self._swelling
        mobility = pores.permeability * filling.links[1].sum(axis=0).min(axis=1)
        share = np.maximum(capacity - 6 * period.duration * mobility / pores.shortest**2, 0)
        share *= self._held(filling, period.openings)[pores.corners].any(axis=1)
        return share[:, None, None] * (pores.volumes[..., None] * np.eye(4) - pores.mass)
