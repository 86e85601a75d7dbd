"""The ways in which a solver's run fails. Each is a class, so that its code survives rewording."""

from surefem.errors import RunFailed


class BadExit(RunFailed):
    code = "exit_status"


class FailureInLog(RunFailed):
    code = "solver_log"


class Unreadable(RunFailed):
    code = "unreadable_output"
