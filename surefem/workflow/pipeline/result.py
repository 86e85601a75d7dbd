"""What a study found."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from surefem.core.model import Model
from surefem.errors import Notice
from surefem.reliability import (
    Convergence,
    DesignResult,
    OutputDistribution,
    OverTime,
    Result,
    Updated,
)
from surefem.sampling import Inputs
from surefem.support.display import Shown
from surefem.surrogates import Surrogate
from surefem.workflow.borehole.mud_window import MudWindow
from surefem.workflow.borehole.yield_map import YieldMap
from surefem.workflow.campaign import Runs
from surefem.workflow.parameter_sweep import Sweep
from surefem.workflow.pipeline.learning import Lessons
from surefem.workflow.pipeline.registry import SECTIONS
from surefem.workflow.sections.fragility import Curve
from surefem.workflow.study import StudySection, Summary
from surefem.workflow.verdict import Verdict
from surefem.workflow.verdict.wording import heading

_ON_A_SURROGATE = Notice(
    "unconfirmed",
    "Not confirmed by the solver: this comes from the fitted surrogate. Put the values that you "
    "choose into [inputs], and run the study again for their verdict.",
)


@dataclass(eq=False, repr=False)
class StudyResult(Shown):
    """What `run_study` found.

    `verdicts[name]` is the answer for a limit state or system. The other attributes are the
    evidence for it, and what the optional sections found. An attribute is empty or None if the
    study does not have its section.

    Attributes
    ----------
    title : str
        The study's title, or else the name of its file.
    folder : Path
        The output folder, with results.json and report.html.
    inputs : Inputs
        The study's inputs.
    verdicts : dict of Verdict
        The answer for each limit state and system, by its name.
    limit_states : dict of dict of Result
        `limit_states[name][method]` is the result of one method, such as `"form"` or `"learn"`.
    runs : Runs or None
        The runs of the design and of learning, or those of a table. None if the methods call the
        model directly.
    surrogate : Surrogate or None
        The surrogate that was fitted to those runs.
    warnings : list of str
        The doubts about the study as a whole. Each verdict and result has its own as well.
    designs : list of DesignResult
        The result of each `[design_for]`.
    sweeps : list of Sweep
        The result of each `[sweep]`.
    convergence : Convergence or None
        The result of `[convergence]`.
    distributions : dict of OutputDistribution
        The result of `[distributions]` for each of its names.
    yield_map : YieldMap or None
        The result of a borehole's `[yield_map]`.
    mud_window : MudWindow or None
        The result of a borehole's `[mud_window]`.
    over_time : dict of OverTime
        The result of `[over_time]` for each limit state and system.
    updated : dict of Updated
        The result of `[update]` for each limit state and system.
    fragilities : list of tuple
        For each `[[fragility]]`, a named tuple of its `limit_state`, its curve `fragility`, and
        the Pf under its load, `integral`, which is None without a load.
    wall_profile : DataFrame or None
        For the built-in tunnel, the wall displacement along it at the means of the inputs.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import surefem as sf
    >>> study = pathlib.Path(tempfile.mkdtemp()) / "bar.toml"
    >>> _ = study.write_text('''
    ... inputs.S = { dist = "normal", mean = 5, sd = 2 }
    ... limit_states.margin = "10 - S"
    ... reliability.methods = ["fosm", "form"]
    ... ''')
    >>> found = sf.run_study(study)
    >>> found.to_frame()[["limit_state", "method", "beta"]].round(2)
      limit_state method  beta
    0      margin   fosm   2.5
    1      margin   form   2.5
    """

    title: str
    folder: Path
    inputs: Inputs
    limit_states: dict[str, dict[str, Result]] = field(default_factory=dict)
    runs: Runs | None = None
    surrogate: Surrogate | None = None
    warnings: list[str] = field(default_factory=list)
    designs: list[DesignResult] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    convergence: Convergence | None = None
    distributions: dict[str, OutputDistribution] = field(default_factory=dict)
    yield_map: YieldMap | None = None
    mud_window: MudWindow | None = None
    over_time: dict[str, OverTime] = field(default_factory=dict)
    updated: dict[str, Updated] = field(default_factory=dict)
    fragilities: list[Curve] = field(default_factory=list)
    wall_profile: pd.DataFrame | None = None
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    _solvers: dict[str, int] = field(default_factory=dict)
    """How many runs each version of a solver made."""
    _designed: int = 0
    """How many rows of the runs were there before any learning."""
    _lessons: Lessons | None = None
    _findings: list[tuple[StudySection, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, absent in by_section([]).items():
            vars(self).setdefault(name, absent)

    def to_frame(self) -> pd.DataFrame:
        """The results of the methods as a table.

        Returns
        -------
        DataFrame
            A row for each limit state and method, with the columns of `Result.to_frame`.
        """
        rows = {
            n: pd.concat(r.to_frame() for r in rs.values()) for n, rs in self.limit_states.items()
        }
        if not rows:
            return pd.DataFrame(columns=["limit_state", "method", "pf", "beta"])
        return pd.concat(rows, names=["limit_state"]).reset_index()

    def __repr__(self) -> str:
        verdicts = [f"{name}: {verdict}" for name, verdict in self.verdicts.items()]
        shown = self.to_frame().filter(["limit_state", "method", "pf", "beta", "calls"])
        table = [shown.to_string(index=False)] if self.limit_states else []
        own = [str(found) for section, found in self._findings if section.standalone]
        return "\n".join([self.title, *verdicts, *table, *own])

    def _add(self, section: StudySection, value: Any) -> None:
        """Keeps what a section found, also as the attribute of its name."""
        self._findings.append((section, value))
        setattr(self, section.saved_as, by_section(self._findings)[section.saved_as])
        self.warnings += section.warnings(value)

    def _heading(self) -> str:
        verdicts = (f"{name}: {heading(verdict)}" for name, verdict in self.verdicts.items())
        return " — ".join([self.title, *verdicts])

    def _saved(self) -> dict[str, Any]:
        """What the sections found, for results.json."""
        saved = []
        for section, found in self._findings:
            data = section.save(found)
            if self._is_on_surrogate(section) and isinstance(data, dict) and "warnings" in data:
                data = data | {"warnings": [_ON_A_SURROGATE, *data["warnings"]]}
            saved.append((section, data))
        return by_section(saved)

    def _is_on_surrogate(self, section: StudySection) -> bool:
        is_learned = self._model_for(section) is not None
        return self.surrogate is not None and not (section.standalone or is_learned)

    @property
    def _scope(self) -> str:
        """What the methods' Pf is for, such as "before the evidence". Empty in a plain study."""
        results = (result for each in self.limit_states.values() for result in each.values())
        return next((r.details["scope"] for r in results if "scope" in r.details), "")

    def _scope_of(self, section: StudySection) -> str:
        """The scope of a section's figures. Empty if it gives the verdict or stands alone."""
        decides = any(verdict.method == section.key for verdict in self.verdicts.values())
        return "" if decides or section.standalone else self._scope

    def _model_for(self, section: StudySection) -> Model | None:
        """What was learned for that section, if anything."""
        return self._lessons.model_for(section) if self._lessons else None

    def _summaries(self) -> list[Summary]:
        summaries = []
        for section, found in self._findings:
            summary = section.summary(found)
            if summary is not None and self._is_on_surrogate(section):
                summary = replace(summary, warnings=(_ON_A_SURROGATE, *summary.warnings))
            if summary is not None and (scope := self._scope_of(section)):
                summary = replace(summary, heading=f"{summary.heading} ({scope})")
            if summary is not None:
                summaries.append(summary)
        return summaries


def by_section(findings: Iterable[tuple[StudySection, Any]]) -> dict[str, Any]:
    """The values under the names of their sections, with an entry for every kind of section."""
    named: dict[str, Any] = {k.saved_as: [] if k.several else copy.copy(k.absent) for k in SECTIONS}
    for section, value in findings:
        name = section.saved_as
        named[name] = [*named[name], value] if section.several else value
    return named
