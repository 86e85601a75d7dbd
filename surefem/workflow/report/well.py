"""The report's sections on a borehole."""

from __future__ import annotations

from collections.abc import Iterator

from surefem.workflow.findings import StudyResult
from surefem.workflow.report.blocks import Block, Section, Words, grid, pictures


def well_sections(found: StudyResult) -> Iterator[Section]:
    blocks: list[Block]
    if (window := found.mud_window) is not None:
        blocks = [grid(window.to_frame(), "Safe mud pressures. A blank row has no window")]
        if window.causes:
            blocks.append(Words("At the means, below it: {}; above it: {}.".format(*window.causes)))
        if window.limits is not None:
            blocks += [
                Words(
                    "In the assured window the whole 95% interval of Pf meets the target. Outside "
                    "the possible one, none of it does."
                ),
                pictures({"Pf against mud pressure": window.plot()}),
                grid(window.limits, "The limit pressures of each realisation", folded=True),
            ]
        yield Section("Mud window", blocks)
    if (chart := found.yield_map) is not None:
        times = dict.fromkeys(chart.times[[0, len(chart.times) // 2, -1]])
        blocks = [
            grid(chart.to_frame(), f"The modes of failure in {len(chart.table):,} realisations"),
            pictures({f"The probability of yield by time {t:.3g}": chart.plot(t) for t in times}),
            grid(chart.table, "The outputs of each realisation", folded=True),
        ]
        yield Section("Yield and fracture", blocks)
