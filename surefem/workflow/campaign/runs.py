"""The table of runs that a campaign returns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from surefem.core.columns import Columns, stack_rows, to_columns
from surefem.errors import Notice, SurefemError, about, check_choice, code_of, listing, stalled_runs
from surefem.sampling.fields.definitions import FieldDefinition
from surefem.sampling.origin import Origin, RunFrame, with_origin
from surefem.support.display import Shown
from surefem.support.plotting import BLUE, GREY, axes_for, label
from surefem.workflow.campaign.attempt import Outcome

RESERVED = ("status", "reason")


@dataclass(frozen=True, repr=False, eq=False)
class Runs(Shown):
    """One row for each row of the design."""

    table: pd.DataFrame
    """The inputs, the outputs, ``status`` (``done``, ``failed`` or ``timeout``) and ``reason``."""
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    solved: int = 0
    """Distinct points that were run just now."""
    reused: int = 0
    """Distinct points that came from the store."""
    doubts: tuple[str, ...] = ()
    """What the runs themselves warned of."""
    reason_codes: tuple[str, ...] = ()
    """The code of each row's ``reason``; empty for a run that is done."""
    row_doubts: tuple[tuple[str, ...], ...] = ()
    """What each row's run warned of."""
    fields: Mapping[str, FieldDefinition] = field(default_factory=dict)
    """The random fields whose coordinates the model read."""
    solver_versions: tuple[str, ...] = ()
    """The solver of each row's run, such as ``CalculiX 2.20``; empty where it is not known."""

    def __post_init__(self) -> None:
        """A fit to ``table.dropna()`` must know of the failed runs too."""
        has_failures = (self.table["status"].to_numpy() != "done").any()
        if has_failures or self.fields or isinstance(self.table, RunFrame):
            object.__setattr__(self, "table", with_origin(self.table, self._origin))

    @property
    def warnings(self) -> tuple[str, ...]:
        if not len(failed := self.failed):
            return self.doubts
        text = (
            f"{len(failed):,} of {len(self.table):,} runs gave no result. Leaving them out can "
            "bias Pf: a run that does not converge may be a collapse. The first reason: "
            f"{failed['reason'].iloc[0]}"
        )
        return Notice("failed_runs", text), *self.doubts

    @property
    def x(self) -> pd.DataFrame:
        """The inputs of the runs that are done. It remembers the others and the fields."""
        return with_origin(self._done(self.input_names), self._origin)

    @property
    def y(self) -> pd.DataFrame:
        """The outputs of the runs that are done."""
        return with_origin(self._done(self.output_names), self._origin)

    @property
    def failed(self) -> pd.DataFrame:
        """The inputs, status and reason of the runs that are not done."""
        return self.table.loc[self.table["status"] != "done", [*self.input_names, *RESERVED]]

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def plot(self, x: str | None = None, y: str | None = None, ax: Any = None) -> Any:
        """One column against another; by default the first output against the first input."""
        columns = [*self.input_names, *self.output_names]
        x = check_choice("column", x or columns[0], columns)
        y = check_choice("column", y or (self.output_names or columns)[0], columns)
        ax, done = axes_for(ax), self.table[self.table["status"] == "done"]
        ax.plot(done[x], done[y], "o", color=BLUE, markersize=4, label="run")
        if len(failed := self.failed) and x in failed:
            edge = {} if y in failed else {"transform": ax.get_xaxis_transform()}
            heights = failed[y] if y in failed else [0.02] * len(failed)
            ax.plot(failed[x], heights, "x", color=GREY, label="no result", **edge)
            ax.legend(frameon=False)
        return label(ax, x, y)

    def _done(self, names: Sequence[str]) -> pd.DataFrame:
        return self.table.loc[self.table["status"] == "done", list(names)]

    @property
    def _origin(self) -> Origin:
        failed = to_columns(self.failed, self.input_names) if len(self.failed) else {}
        stalled = self.reason_codes.count("stalled")
        return Origin(to_columns(self._done(self.input_names)), failed, self.fields, stalled)

    def __repr__(self) -> str:
        return "\n".join([f"Runs: {headline(self)}", *(f"  warning: {w}" for w in self.warnings)])


def headline(runs: Runs) -> str:
    counts = ", ".join(f"{n:,} {status}" for status, n in Counter(runs.table["status"]).items())
    return (
        f"{len(runs.table):,} rows ({counts}); {runs.solved:,} solved now, {runs.reused:,} reused"
    )


def check_names(inputs: Sequence[str], outputs: Sequence[str]) -> None:
    if clash := [name for name, n in Counter([*inputs, *outputs, *RESERVED]).items() if n > 1]:
        raise SurefemError(
            f"The table of runs would have two columns called {listing(clash)}. Inputs and outputs "
            "need different names, other than 'status' and 'reason'."
        )


def tabulate(
    design: Columns,
    index: pd.Index,
    outcomes: Sequence[Outcome],
    output_names: Sequence[str],
    *,
    solved: int,
    reused: int,
    fields: Mapping[str, FieldDefinition] | None = None,
) -> Runs:
    outputs = stack_rows([outcome.outputs for outcome in outcomes], output_names)
    check_names(list(design), list(outputs))
    status = [outcome.status for outcome in outcomes]
    reasons = [str(outcome.reason) for outcome in outcomes]
    codes = tuple("" if each.status == "done" else code_of(each.reason) for each in outcomes)
    table = pd.DataFrame({**design, **outputs, "status": status, "reason": reasons}, index=index)
    return Runs(
        table,
        tuple(design),
        tuple(outputs),
        solved=solved,
        reused=reused,
        doubts=_doubts(outcomes),
        reason_codes=codes,
        row_doubts=tuple(outcome.warnings for outcome in outcomes),
        fields=fields or {},
        solver_versions=tuple(outcome.solver for outcome in outcomes),
    )


def _doubts(outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    counts = Counter(text for outcome in outcomes for text in outcome.warnings)
    texts = [about(f"In {n:,} of {len(outcomes):,} runs", w) for w, n in counts.most_common(3)]
    if len(counts) > 3:
        texts.append(Notice("more_warnings", f"The runs gave {len(counts) - 3:,} other warnings."))
    if stalled := sum(code_of(outcome.reason) == "stalled" for outcome in outcomes):
        texts.append(stalled_runs(stalled))
    solvers = sorted({each.solver for each in outcomes if each.status == "done"} - {""})
    if len(solvers) > 1:
        text = (
            f"The runs were made by different solvers: {'; '.join(solvers)}. If their results may "
            "differ, give the campaign a new version, so that all are solved again."
        )
        texts.append(Notice("solvers_differ", text))
    return tuple(texts)
