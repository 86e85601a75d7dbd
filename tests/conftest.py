import compileall
import gc
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import surefem as sf

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def pytest_sessionstart(session):
    """Where Python writes no bytecode, each process that a test starts would compile surefem."""
    if sys.dont_write_bytecode and not hasattr(session.config, "workerinput"):
        compileall.compile_dir(Path(sf.__file__).parent, quiet=2)


def pytest_collection_finish():
    """The garbage collector need not go through the imported libraries again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Two test processes with two threads each would only fight over the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def published():
    """The published runs of a tunnel that match a query."""
    return lambda tunnel, query: pd.read_csv(ROOT / f"fixtures/tunnel_{tunnel}.csv").query(query)


@pytest.fixture(scope="session")
def tunnel_c_inputs():
    return sf.Inputs(
        {
            "phi_deg": sf.Normal(4, sd=0.4),
            "c_MPa": sf.Normal(1.2, sd=0.24),
            "E_MPa": sf.Normal(500, sd=50),
        }
    )


@pytest.fixture(scope="session")
def standard():
    """A problem in the standard normal variables u1, u2, ..."""

    def make(limit_state, dimension=2, **options):
        inputs = sf.Inputs({f"u{i + 1}": sf.Normal(0, sd=1) for i in range(dimension)})
        return sf.Problem(inputs, limit_state, **options)

    return make


@pytest.fixture(scope="session")
def cli():
    """Runs the command line in a process of its own."""

    def run(*arguments, cwd=None):
        command = [sys.executable, "-m", "surefem", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)

    return run


def absent(reason):
    """Skips a test, but in CI fails it."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def program(name, package):
    """Its path. Without it a test is skipped, but in CI it fails."""
    path = shutil.which(name)
    if path is None:
        absent(f"{name} is not on PATH: apt-get install {package}")
    return path


@pytest.fixture(scope="session")
def ccx():
    return program("ccx", "calculix-ccx")


def from_wheel(name):
    """The path of a program that pip installs beside this Python."""
    path = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    return path or absent(f"{name} is not installed: make solvers")


@pytest.fixture(scope="session")
def ogs():
    return from_wheel("ogs")


@pytest.fixture(scope="session")
def dakota():
    return from_wheel("dakota")


@pytest.fixture(scope="session")
def opensees():
    if importlib.util.find_spec("openseespy") is None:
        absent("openseespy is not installed: make solvers")


@pytest.fixture(scope="session")
def chromium():
    return program("chromium", "chromium")
