"""Active learning: solver runs are added where the sign of g is in doubt."""

from surefem.workflow.learning.api import learn

__all__ = ["learn"]
