"""``[sweep]``: the analysis again for each change of the inputs."""

import dataclasses
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from surefem.core.model import Model
from surefem.reliability.result import TITLES
from surefem.reliability.studies.variations import vary_inputs
from surefem.sampling import Inputs
from surefem.surrogates import Surrogate
from surefem.tables import write_table
from surefem.workflow.parameter_sweep import Sweep, plan_cases, sweep
from surefem.workflow.report.blocks import Chapter, Words, grid, pictures
from surefem.workflow.study import Context, Study, StudySection, Summary
from surefem.workflow.study.schema import Method


def _dotted(table: Any) -> Any:
    """TOML reads the key c.mean as a table inside a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return flat


class SweepSection(StudySection):
    key, saved_as, several = "sweep", "sweeps", True

    values: Annotated[dict[str, list[float]], BeforeValidator(_dotted)] = {}
    cases: dict[str, Annotated[dict[str, float], BeforeValidator(_dotted)]] = {}
    groups: dict[str, list[str]] = {}
    combine: Literal["grid", "list", "each"] = "grid"
    limit_state: str | None = None
    method: Method = "form"
    check_by_sampling: bool | None = None

    def varied(self, inputs: Inputs) -> list[Inputs]:
        cases = plan_cases(self.values, self.cases, self.combine)
        return [vary_inputs(inputs, changes, self.groups) for _, changes in cases]

    def check(self, study: Study) -> None:
        if self.limit_state:
            study.subject(self.limit_state)

    def run(self, study: Study, model: Model | None, context: Context) -> Sweep:
        context.say("Sweeping")
        systems = list(study.spec.systems)
        only_system = systems[0] if len(systems) == 1 else None
        problem = study.problem(model, self.limit_state or only_system)
        options = study.method_options(self.method, problem) | self.options("limit_state")
        options.pop("characteristic", None)
        found = sweep(
            problem, folder=context.folder, seed=context.seed, jobs=context.jobs, **options
        )
        if isinstance(model, Surrogate):
            found = dataclasses.replace(found, table=found.table.assign(confirmed=False))
        number = [id(each) for each in study.sections if each.key == self.key].index(id(self)) + 1
        write_table(found.table, context.folder / f"sweep{number if number > 1 else ''}.csv")
        return found

    def save(self, found: Sweep) -> Any:
        return found.table.assign(warning_codes=list(found.warning_codes)).to_dict("records")

    def summary(self, found: Sweep) -> Summary:
        shown = found.table[[*found.axes, "limit_state", "pf", "beta"]].head(40)
        doubts = [text for text in found.table["warnings"] if text]
        last = [f"{len(doubts):,} rows have warnings. The last: {text}" for text in doubts[-1:]]
        return Summary(f"Sweep of {len(found.table):,} rows, by {TITLES[self.method]}", shown, last)

    def report(self, study: Study, found: Sweep) -> Iterator[Chapter]:
        table = found.table.dropna(axis=1, how="all").drop(columns=["calls", "converged"])
        doubts = table.pop("warnings")
        if doubts.any():
            table["warned"] = doubts != ""
        distinct = doubts[doubts != ""].drop_duplicates().head(3)
        texts = [Words(f"Warning, as in row {i + 1}: {text}") for i, text in distinct.items()]
        caption = f"β over the sweep, by {TITLES[self.method]}"
        yield Chapter("Sweep", [*texts, pictures({caption: found.plot()}), grid(table, caption)])
