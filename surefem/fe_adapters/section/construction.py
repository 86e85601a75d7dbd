"""One run of a section: its stages in turn, with the factors of safety that are asked for."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np

from surefem.core.parametric import BadParameter
from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters import fem
from surefem.fe_adapters.fem.loads import Load
from surefem.fe_adapters.fem.mesh import Mask
from surefem.fe_adapters.fem.solver.plasticity import DILATION, FRICTION
from surefem.fe_adapters.section.keys import Point
from surefem.fe_adapters.section.outputs import SAFETY, Output
from surefem.fe_adapters.section.plan import Phase, Plan


class _Analysis(fem.Analysis):
    def _cuts_first(self) -> bool:
        """Smaller steps are tried only with associated flow. Other flow relaxes much faster."""
        return bool((self._table[:, FRICTION] == self._table[:, DILATION]).all())

    def past(self, stages: Iterable[fem.Stage]) -> Self:
        """A copy with the changes of these stages made, but not brought to equilibrium."""
        trial = copy.copy(self)
        for stage in stages:
            trial._change(stage)
        return trial


class Construction:
    """Solves as far as the outputs need or, if ``whole``, every stage that stands."""

    def __init__(
        self, plan: Plan, outputs: Mapping[str, Output], point: Point, *, whole: bool
    ) -> None:
        self.states: list[fem.State] = []
        """Those of the stages that stood."""
        self.safety: dict[str, fem.FactorOfSafety] = {}
        """By output."""
        self.failure: RunFailed | None = None
        """Why the stage after the last of ``states`` did not stand."""
        self._plan, self._outputs, self._point = plan, outputs, point
        self._weights, self._k0 = np.zeros((2, len(plan.mesh.cells)))
        self._supports: list[fem.Support] = []
        # A factor of safety needs the stage before its own to stand, and no more.
        needed = max(each.stage - (each.quantity == SAFETY) for each in outputs.values())
        standing = len(plan.phases) if whole else needed + 1
        with _as_failed_run(plan.phases[0]):
            self.analysis = self._start()
        for number, phase in enumerate(plan.phases[: standing + 1]):
            with _as_failed_run(phase):
                stage = self._stage(number) if number else fem.Stage()
                self._reduce_strength(number, stage)
                if number < standing:
                    self._advance(phase, stage)
                if self.failure:
                    if self.failure.code == "no_equilibrium":
                        self._take_later_factors(number)
                    break

    def values(self) -> dict[str, float]:
        """The outputs. Those of a stage that did not stand are NaN."""
        found = dict.fromkeys(self._outputs, np.nan)
        for name, output in self._outputs.items():
            if name in self.safety:
                found[name] = self.safety[name].value
            elif output.quantity != SAFETY and output.stage < len(self.states):
                found[name] = output.read(self.states)
        return found

    def _start(self) -> _Analysis:
        plan, phase = self._plan, self._plan.phases[0]
        zones = self._zones(phase, phase.active)
        stress: Any = [each.of_position(self._point) for each in plan.initial_stress] or [0] * 4
        return _Analysis(
            plan.mesh,
            zones,
            supports=self._hold(phase),
            loads=self._loads(phase),
            initial_stress=fem.AtRest(k0=self._k0) if plan.starts_at_rest else stress,
            water=self._water(0),
        )

    def _stage(self, number: int) -> fem.Stage:
        phase = self._plan.phases[number]
        activate, change = self._zones(phase, phase.activated), self._zones(phase, phase.changed)
        release = phase.release.number(self._point) if phase.release else None
        if release == 1 and not phase.removed.any():
            before = self._plan.phases[number - 1].release
            release = None if before and before.number(self._point) == 1 else release
        return fem.Stage(
            remove=phase.removed,
            activate=activate,
            change=change,
            release=release,
            loads=self._loads(phase),
            supports=self._hold(phase),
            water=self._water(number),
            steps=phase.steps,
        )

    def _zones(self, phase: Phase, chosen: Mask) -> list[tuple[Any, fem.Elastic]]:
        zones = []
        for number in np.unique(phase.materials[chosen]):
            elements = np.flatnonzero(chosen & (phase.materials == number))
            placed = self._plan.materials[number].place(self._plan.mesh, elements, self._point)
            self._weights[elements], self._k0[elements] = placed.unit_weight, placed.k0
            zones.append((elements, placed.material))
        return zones

    def _hold(self, phase: Phase) -> list[fem.Support]:
        mesh = self._plan.mesh
        moved = self.states[-1].displacement if self.states else np.zeros_like(mesh.points)
        self._supports += [each.support(mesh, self._point, moved) for each in phase.supports]
        return list(self._supports)

    def _loads(self, phase: Phase) -> list[Load]:
        downwards: Any = -self._weights[:, None]
        return [fem.BodyForce(y=downwards), *(each.load(self._point) for each in phase.loads)]

    def _water(self, number: int) -> fem.Water | None:
        plan, level = self._plan, self._plan.phases[number].level
        return level.water(self._point, plan.dry[number], plan.flooded) if level else None

    def _reduce_strength(self, number: int, stage: fem.Stage) -> None:
        for name, output in self._outputs.items():
            if output.quantity == SAFETY and output.stage == number:
                self.safety[name] = self.analysis.factor_of_safety(stage, elements=output.where)

    def _advance(self, phase: Phase, stage: fem.Stage) -> None:
        try:
            self.states.append(self.analysis.advance(stage))
        except RunFailed as error:
            self.failure = _in_stage(phase, error)

    def _take_later_factors(self, collapsed: int) -> None:
        """A stage that is never reached gets the lesser of its own factor and that of the collapse.

        So the factor does not jump up where an earlier stage begins to collapse.
        """
        later = {
            name: output
            for name, output in self._outputs.items()
            if output.quantity == SAFETY and output.stage > collapsed
        }
        if not later:
            return
        at_collapse = self.analysis.factor_of_safety()
        self.safety |= dict.fromkeys(later, at_collapse)
        with suppress(SurefemError):  # the later stages may make no sense after a collapse
            last = max(output.stage for output in later.values())
            stages = [self._stage(number) for number in range(collapsed + 1, last + 1)]
            for name, output in later.items():
                trial = self.analysis.past(stages[: output.stage - collapsed])
                own = trial.factor_of_safety(elements=output.where)
                if own.value < at_collapse.value:
                    self.safety[name] = own


@contextmanager
def _as_failed_run(phase: Phase) -> Iterator[None]:
    """The plan has been checked, so whatever the solver refuses comes from this run's values."""
    try:
        yield
    except SurefemError as error:
        raise _in_stage(phase, error) from None


def _in_stage(phase: Phase, error: SurefemError) -> RunFailed:
    reason = re.sub(r"^Stage \d+: ", "", str(error)).rstrip(".")
    text = f"Stage '{phase.name}': {reason}."
    return (
        type(error)(text, code=error.code) if isinstance(error, RunFailed) else BadParameter(text)
    )
