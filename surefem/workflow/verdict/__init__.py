"""The one answer for a limit state or system, and how it stands against a target."""

from surefem.workflow.verdict.judging import judge
from surefem.workflow.verdict.record import Verdict

__all__ = ["Verdict", "judge"]
