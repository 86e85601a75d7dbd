"""Finds out that the solver cannot be run on this machine, before any failed run is stored."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from surefem.errors import SurefemError
from surefem.workflow.campaign.attempt import Finished, Task
from surefem.workflow.campaign.campaign import Campaign
from surefem.workflow.campaign.store import open_store


class SolverAbsent(Exception):
    """The message is the reason. It is no ``SurefemError``, as a study goes on without solving."""


class WaryCampaign(Campaign):
    """A campaign that raises ``SolverAbsent`` if its first run shows that no run can succeed.

    The program may be missing, or a script may start and then find no solver or licence. So a first
    run that fails is followed by one at a point that is known to have a result.
    """

    _works = False

    def _start(self, tasks: list[Task], version: str) -> Finished:
        try:
            with closing(super()._start(tasks, version)) as work:
                for finished in work:
                    if not self._works and all(o.status != "done" for _, o in finished):
                        self._try_a_known_point(finished[0][1].reason, version)
                    self._works = True
                    yield finished
        except (SurefemError, SolverAbsent) as error:
            if self._works:
                raise
            for task in tasks:
                shutil.rmtree(task.folder, ignore_errors=True)
            raise SolverAbsent(str(error)) from None

    def _try_a_known_point(self, reason: str, version: str) -> None:
        with open_store(self.folder) as store:
            point = store.done_point(version)
            exported = version in (store.note("exports") or {})
        if point is None:
            if exported:
                raise SolverAbsent(reason)
            return
        with tempfile.TemporaryDirectory(dir=self.folder, ignore_cleanup_errors=True) as scratch:
            known = Task("known", point, Path(scratch) / "run")
            [[(_, outcome)]] = super()._start([known], version)
        if outcome.status != "done":
            raise SolverAbsent(outcome.reason)
