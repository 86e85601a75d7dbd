"""Runs one command, and leaves none of its processes behind."""

import errno
import os
import shutil
import signal
import subprocess
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from surefem.errors import SurefemError
from surefem.fe_adapters.external.files import STDERR, STDOUT
from surefem.fe_adapters.external.windows import command_line, merged_environment, program_names
from surefem.support.threads import thread_variables

_INTERRUPTED = (-signal.SIGINT, 128 + signal.SIGINT, 0xC000013A)
"""How Ctrl-C shows in an exit status: directly, through a shell, and on Windows."""
_GRACE = 1.0
"""Seconds for stray processes to finish, and for any process to heed a request to end."""


class _Tree:
    """The processes of one command. An environment variable marks those that lose their parent."""

    def __init__(self) -> None:
        self.mark = f"SUREFEM_RUN_{uuid.uuid4().hex.upper()}"
        self.strangers = set(psutil.pids())
        self.known: set[psutil.Process] = set()

    def alive(self) -> list[psutil.Process]:
        for pid in set(psutil.pids()) - self.strangers:
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if self.mark in process.environ():
                    self.known.add(process)
        self.follow()
        return list(self.known)

    def follow(self) -> None:
        """Notes the descendants while they have a parent, in case they drop the variable."""
        self.known = set(filter(_is_alive, self.known))
        for process in list(self.known):
            with suppress(psutil.Error):
                if process.ppid() not in {other.pid for other in self.known}:
                    self.known.update(filter(_is_alive, process.children(recursive=True)))

    def wait(self, seconds: float) -> bool:
        until = time.monotonic() + seconds
        while self.alive():
            if time.monotonic() > until:
                return False
            time.sleep(0.01)
        return True

    def end(self) -> None:
        """Ends all the processes: first by request, so that a solver can release its licence."""
        try:
            for process in self.alive():
                with suppress(psutil.Error):
                    process.terminate()
            self.wait(_GRACE)
        finally:
            for _ in range(100):
                if not (left := self.alive()):
                    break
                for process in left:
                    with suppress(psutil.Error):
                        process.kill()
                time.sleep(0.02)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def execute(
    arguments: list[str], folder: Path, env: Mapping[str, str], deadline: float
) -> tuple[int | None, bool]:
    """The exit status (None at the deadline), and whether processes outlived the command."""
    tree = _Tree()
    process = None
    try:
        variables = merged_environment(os.environ, thread_variables(), env, {tree.mark: "1"})
        process = _start(arguments, folder, variables)
        with suppress(psutil.Error):
            tree.known.add(psutil.Process(process.pid))
        # Popen.wait with a timeout polls, and would add up to 50 ms to each run.
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        started = time.monotonic()
        while process.returncode is None:
            now = time.monotonic()
            if now >= deadline:
                tree.end()
                return None, False
            waiter.join(min(deadline - now, 0.1 if now - started < 2 else 0.5))
            tree.follow()
        if process.returncode in _INTERRUPTED:
            raise KeyboardInterrupt
        if strays := not tree.wait(_GRACE):
            tree.end()
        return process.returncode, strays
    except BaseException:
        tree.end()
        raise


def _start(arguments: list[str], folder: Path, env: dict[str, str]) -> subprocess.Popen[bytes]:
    name = arguments[0]
    here = (str(folder / each) for each in program_names(name))
    program = next(filter(os.path.isfile, here), None) or shutil.which(name, path=env.get("PATH"))
    if program is None:
        hint = " Give each argument as an item of its own." if " " in name else ""
        raise SurefemError(f"Cannot find the program '{name}'. Is it installed and on PATH?{hint}")
    with (folder / STDOUT).open("ab") as out, (folder / STDERR).open("ab") as err:
        tries = 0
        while True:
            try:
                return subprocess.Popen(
                    command_line([os.path.abspath(program), *arguments[1:]]),
                    cwd=folder,
                    env={**env, "PWD": str(folder)},
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                )
            except OSError as error:
                # Another thread's new child may hold a fresh copy open for a moment.
                if error.errno != errno.ETXTBSY or (tries := tries + 1) > 50:
                    raise SurefemError(
                        f"Cannot start '{name}': {error.strerror}. If it is a script, put its "
                        "interpreter first in the command."
                    ) from None
                time.sleep(0.02)
