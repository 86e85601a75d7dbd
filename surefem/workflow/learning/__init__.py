"""Active learning: solver runs are added where the sign of g is in doubt."""

from surefem.workflow.learning.loop import learn

__all__ = ["learn"]
