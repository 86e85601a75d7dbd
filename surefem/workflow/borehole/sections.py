"""``[yield_map]`` and ``[mud_window]``."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from surefem.core.model import Model
from surefem.errors import SurefemError, about
from surefem.fe_adapters import Borehole
from surefem.fe_adapters.borehole.maps import MAPS
from surefem.workflow.borehole.mud_window import MudWindow, check_window, mud_window
from surefem.workflow.borehole.yield_map import YieldMap, check_map, yield_map
from surefem.workflow.report.blocks import Block, Chapter, Words, grid, pictures
from surefem.workflow.study import Context, Study, StudySection, Summary
from surefem.workflow.study.schema import Count, Positive, Share


class _BoreholeSection(StudySection):
    standalone = True

    plastic_area: Positive
    n: Annotated[Count, Field(le=100_000)] | None = None

    def _arguments(self, study: Study, context: Context) -> dict[str, Any]:
        given = {"inputs": study.inputs, "model": _borehole_of(study), "folder": context.folder}
        return given | context.options | self.options()


class YieldMapSection(_BoreholeSection):
    key = saved_as = "yield_map"

    def check(self, study: Study) -> None:
        check_map(study.inputs, _borehole_of(study))

    def run(self, study: Study, model: Model | None, context: Context) -> YieldMap:
        context.say("Mapping the probability of yield")
        return yield_map(**self._arguments(study, context))

    def warnings(self, found: YieldMap) -> list[str]:
        return [about("Yield map", text) for text in found.warnings]

    def summary(self, found: YieldMap) -> Summary:
        return Summary("Modes of failure", found.to_frame())

    def report(self, study: Study, found: YieldMap) -> Iterator[Chapter]:
        times = dict.fromkeys(found.times[[0, len(found.times) // 2, -1]])
        blocks: list[Block] = [
            grid(found.to_frame(), f"The modes of failure in {len(found.table):,} realisations"),
            pictures({f"The probability of yield by time {t:.3g}": found.plot(t) for t in times}),
            grid(found.table, "The outputs of each realisation", appendix=True),
        ]
        yield Chapter("Yield and fracture", blocks)
        if found.mean:
            yield Chapter("Invasion, pressure and stress", list(_two_phase_blocks(found)))


class MudWindowSection(_BoreholeSection):
    key = saved_as = "mud_window"

    pf: Share | None = None
    between: list[float] | None = None

    def check(self, study: Study) -> None:
        check_window(study.inputs, _borehole_of(study), self.between)

    def run(self, study: Study, model: Model | None, context: Context) -> MudWindow:
        context.say("Finding the mud window")
        return mud_window(**self._arguments(study, context))

    def warnings(self, found: MudWindow) -> list[str]:
        return [about("Mud window", text) for text in found.warnings]

    def summary(self, found: MudWindow) -> Summary:
        return Summary("Mud window", found.to_frame())

    def report(self, study: Study, found: MudWindow) -> Iterator[Chapter]:
        caption = "Safe mud pressures. A blank row has no window"
        blocks: list[Block] = [grid(found.to_frame(), caption)]
        if found.causes:
            blocks.append(Words("At the means, below it: {}; above it: {}.".format(*found.causes)))
        if found.limits is not None:
            blocks += [
                Words(
                    "In the assured window the whole 95% interval of Pf meets the target. Outside "
                    "the possible one, none of it does."
                ),
                pictures({"Pf against mud pressure": found.plot()}),
                grid(found.limits, "The limit pressures of each realisation", appendix=True),
            ]
        yield Chapter("Mud window", blocks)


def _two_phase_blocks(found: YieldMap) -> Iterator[Block]:
    done = found.table.loc[found.table["status"] == "done", ["invasion_depth", "filtrate"]]
    spread = done.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    yield grid(spread.reset_index(names="output"), "How far the mud gets in, and its volume")
    yield Words(
        f"The maps give the mean and the standard deviation in the {len(done):,} realisations that "
        "have a result. The pore pressure is that of water and oil, weighted by their saturations. "
        "Tension is positive."
    )
    times = dict.fromkeys(found.times[[0, len(found.times) // 2, -1]])
    for name, words in MAPS.items():
        maps = {f"The {words} at time {t:.3g}": found.plot_field(name, t) for t in times}
        yield pictures(maps, wide=True)


def _borehole_of(study: Study) -> Borehole:
    if not isinstance(study.model, Borehole):
        raise SurefemError('It needs a [model] of kind = "borehole".')
    return study.model
