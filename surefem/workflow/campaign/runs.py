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
    """The runs of a model, one for each row of a design. `Campaign.run` returns them.

    A run that gave no result keeps its row, with its status and the reason. Pass the whole object
    to `fit`, so that the surrogate knows of such runs.

    Attributes
    ----------
    table : DataFrame
        The inputs, the outputs, `status` (`"done"`, `"failed"` or `"timeout"`) and `reason`. The
        outputs of a run that is not done are NaN.
    input_names, output_names : tuple of str
        The names of those columns.
    solved : int
        How many distinct points were run just now.
    reused : int
        How many distinct points came from the store.
    doubts : tuple of str
        The commonest warnings that the runs raised, each with the number of runs.
    reason_codes : tuple of str
        The code of each row's `reason`. It is empty for a run that is done.
    row_doubts : tuple of tuple of str
        The warnings of each row's run.
    fields : dict
        The definition of each random field that the model read, by its name.
    solver_versions : tuple of str
        The solver of each row's run, such as `"CalculiX 2.20"`. It is empty if not known.

    Examples
    --------
    >>> import tempfile
    >>> import surefem as sf
    >>> runs = sf.Campaign({"y": "sqrt(a)"}, tempfile.mkdtemp()).run({"a": [4, 9, -1]})
    >>> runs.y["y"].tolist()
    [2.0, 3.0]
    >>> runs.failed["a"].tolist(), runs.reason_codes
    ([-1.0], ('', '', 'not_finite'))
    """

    table: pd.DataFrame
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    solved: int = 0
    reused: int = 0
    doubts: tuple[str, ...] = ()
    reason_codes: tuple[str, ...] = ()
    row_doubts: tuple[tuple[str, ...], ...] = ()
    fields: Mapping[str, FieldDefinition] = field(default_factory=dict)
    solver_versions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        """A fit to ``table.dropna()`` must know of the failed runs too."""
        has_failures = (self.table["status"].to_numpy() != "done").any()
        if has_failures or self.fields or isinstance(self.table, RunFrame):
            object.__setattr__(self, "table", with_origin(self.table, self._origin))

    @property
    def warnings(self) -> tuple[str, ...]:
        """A warning of any runs without a result, followed by the `doubts`."""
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
        """The inputs of the runs that are done. A fit to it still knows of the failed runs."""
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
        """All the runs as a table.

        Returns
        -------
        DataFrame
            A copy of `table`.
        """
        return self.table.copy()

    def plot(self, x: str | None = None, y: str | None = None, ax: Any = None) -> Any:
        """Plots one column against another. Crosses mark the runs without a result.

        Parameters
        ----------
        x : str, optional
            The input or output along the horizontal axis. By default the first input.
        y : str, optional
            The input or output along the vertical axis. By default the first output.
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Figure
            The figure of the plot.
        """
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
