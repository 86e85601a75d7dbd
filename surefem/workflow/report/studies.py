"""The report's sections on designs, sweeps, convergence and output distributions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from surefem.plotting import with_unit
from surefem.reliability.design import describe
from surefem.workflow.findings import StudyResult
from surefem.workflow.report.blocks import Block, Section, Words, grid, pictures, relabel


def study_sections(found: StudyResult, units: Mapping[str, str]) -> Iterator[Section]:
    blocks: list[Block]
    for design in found.designs:
        blocks = [
            Words(describe(design), "heading"),
            pictures(
                {
                    f"β against {design.name}": relabel(
                        design.plot(), with_unit(design.name, units.get(design.name))
                    )
                }
            ),
            grid(design.table, "The values tried", folded=True),
        ]
        yield Section(f"Design of {design.name}", blocks)
    for each in found.sweeps:
        table = each.table.dropna(axis=1, how="all").drop(columns=["calls", "converged"])
        doubts = table.pop("warnings")
        if doubts.any():
            table["warned"] = doubts != ""
        texts = [
            Words(f"Warning, as in row {i + 1}: {text}")
            for i, text in doubts.drop_duplicates().items()
            if text
        ]
        yield Section(
            "Sweep", [*texts[:3], pictures({"β over the sweep": each.plot()}), grid(table)]
        )
    if found.convergence is not None:
        figure = pictures({"The sampling methods against sample size": found.convergence.plot()})
        yield Section("Convergence study", [figure, grid(found.convergence.table)])
    for name, output in found.distributions.items():
        figures = {
            f"The distribution of {name}": relabel(output.plot(), with_unit(name, units.get(name)))
        }
        blocks = [
            *map(Words, output.warnings),
            pictures(figures),
            grid(output.to_frame(), "Moments and quantiles"),
        ]
        if output.fits is not None:
            caption = "Fitted distributions. They describe the body; no Pf is taken from them"
            blocks.append(grid(output.fits.to_frame().head(10), caption))
        yield Section(f"Distribution of {name}", blocks)
