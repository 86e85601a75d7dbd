"""What a study found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from surefem.display import Shown
from surefem.reliability import (
    Convergence,
    DesignResult,
    OutputDistribution,
    Result,
)
from surefem.sampling import Inputs
from surefem.surrogates import Surrogate
from surefem.workflow.campaign import Runs
from surefem.workflow.sweeping import Sweep
from surefem.workflow.well import MudWindow, YieldMap

Say = Callable[[str], None]


@dataclass(eq=False, repr=False)
class StudyResult(Shown):
    """What ``run_study`` found. ``limit_states[name][method]`` is a ``Result``."""

    title: str
    folder: Path
    inputs: Inputs
    limit_states: dict[str, dict[str, Result]] = field(default_factory=dict)
    runs: Runs | None = None
    surrogate: Surrogate | None = None
    warnings: list[str] = field(default_factory=list)
    """Doubts about the study as a whole. Each Result has its own as well."""
    designs: list[DesignResult] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    convergence: Convergence | None = None
    distributions: dict[str, OutputDistribution] = field(default_factory=dict)
    yield_map: YieldMap | None = None
    mud_window: MudWindow | None = None
    wall_profile: pd.DataFrame | None = None
    """For the built-in tunnel, the wall displacement at the means of the inputs."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each limit state and method."""
        rows = {
            n: pd.concat(r.to_frame() for r in rs.values()) for n, rs in self.limit_states.items()
        }
        if not rows:
            return pd.DataFrame(columns=["limit_state", "method", "pf", "beta"])
        return pd.concat(rows, names=["limit_state"]).reset_index()

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False) if self.limit_states else None
        parts = self.title, table, self.yield_map, self.mud_window
        return "\n".join(str(part) for part in parts if part is not None)
