import sqlite3
import subprocess
import sys
import time
from contextlib import chdir, closing

import pytest
from typer.testing import CliRunner

from surefem.workflow.cli import app
from surefem.workflow.study.modules import callers_modules_restored

SOLVER = """\
import os, sys, time
a, logs, pause = float(sys.argv[1]), sys.argv[2], float(sys.argv[3])
with open(os.path.join(logs, "starts.log"), "a") as file:
    file.write(f"{a!r} {os.getpid()}\\n")
time.sleep(pause)
open("out.txt", "w").write(f"y = {a * a!r}")
"""


@pytest.fixture
def solver(tmp_path):
    """The command of a solver of y = a² that logs each start and then pauses."""
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "starts.log").touch()
    paths = [str(tmp_path / "solver.py"), "{{ a }}", str(tmp_path)]
    return lambda pause: [sys.executable, "-S", *paths, str(pause)]


@pytest.fixture
def starts(tmp_path):
    """The value of a and the process id at each start of that solver."""
    lines = lambda: (tmp_path / "starts.log").read_text().splitlines()  # noqa: E731
    return lambda: [(float(a), int(pid)) for a, pid in map(str.split, lines())]


@pytest.fixture
def invoke():
    """Runs a command in this process, which saves the seconds that ``cli`` takes to start."""

    def run(*arguments, cwd="."):
        with chdir(cwd), callers_modules_restored():
            return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return run


@pytest.fixture(scope="session")
def query():
    def run(folder, sql):
        with closing(sqlite3.connect(folder / "campaign.sqlite", timeout=30)) as database:
            return database.execute(sql).fetchall()

    return run


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return wait


@pytest.fixture
def launch():
    """Starts Python in a process of its own, which the test's end kills if it is still there."""
    processes = []

    def start(*arguments):
        command = [sys.executable, *map(str, arguments)]
        processes.append(
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()
