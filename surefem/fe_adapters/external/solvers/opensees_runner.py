"""Runs an OpenSeesPy script, and says on standard error what OpenSees leaves unsaid.

Each run gets a copy of this file. It runs in the user's Python, which need not have surefem.
"""

import importlib
import itertools
import os
import runpy
import sys
from typing import Any


def say(text: str) -> None:
    os.write(2, f"\nsurefem: {text}\n".encode())  # the script may have replaced sys.stderr


def watch(ops: Any) -> None:
    analyze, recorder, log_file = ops.analyze, ops.recorder, ops.logFile
    recorded: list[tuple[str, int]] = []

    def watched_recorder(*arguments: Any) -> Any:
        for place, word in enumerate(arguments):
            if isinstance(word, str) and word in ("-node", "-ele"):
                tags = itertools.takewhile(is_tag, arguments[place + 1 :])
                recorded.extend((word, int(tag)) for tag in tags)
        return recorder(*arguments)

    def watched_analyze(*arguments: Any) -> Any:
        if recorded:
            check_recorded(ops, recorded)
            recorded.clear()
        status = analyze(*arguments)
        if status:
            say(f"analyze returned {status}")
        return status

    def echoing_log_file(*arguments: Any) -> Any:
        return log_file(*(word for word in arguments if word != "-noEcho"))

    ops.analyze, ops.recorder, ops.logFile = watched_analyze, watched_recorder, echoing_log_file


def is_tag(word: Any) -> bool:
    return not isinstance(word, str) and hasattr(word, "__index__")


def check_recorded(ops: Any, recorded: "list[tuple[str, int]]") -> None:
    """A recorder leaves out an unknown tag in silence, and its later columns move left."""
    known = {"-node": set(ops.getNodeTags()), "-ele": set(ops.getEleTags())}
    for option, tag in recorded:
        if tag not in known[option]:
            say(f"a recorder has {option} {tag}, which is not in the model")


def import_opensees() -> Any:
    """The package from PyPI, or else a user's own build."""
    try:
        return importlib.import_module("openseespy.opensees")
    except ModuleNotFoundError as error:
        try:
            return importlib.import_module("opensees")
        except ModuleNotFoundError:
            raise error from None


def main() -> None:
    try:
        ops = import_opensees()
    except (ImportError, RuntimeError) as error:
        cause: BaseException = error
        while cause.__context__ is not None and not cause.__suppress_context__:
            cause = cause.__context__  # openseespy hides which library is missing
        say(f"cannot import openseespy: {cause}")
        sys.exit(1)
    say(f"OpenSees {ops.version()}")
    watch(ops)
    sys.argv = sys.argv[1:]
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as stop:
        if stop.code:
            raise
    ops.wipe()  # recorders write their last rows only now
    say("the script ended")


if __name__ == "__main__":
    main()
