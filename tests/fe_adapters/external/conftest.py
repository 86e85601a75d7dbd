import sys

import pytest

import surefem as sf


@pytest.fixture
def solver(tmp_path):
    """An External whose program is the given Python code, with the input in x."""

    def make(code="print('u =', 2 * x)", *, base=tmp_path, **options):
        base.mkdir(parents=True, exist_ok=True)
        (base / "solver.py").write_text(f"import os, sys\nx = float(open('in').read())\n{code}\n")
        if not (base / "deck").exists():
            (base / "deck").write_text("{{ x }}")
        options.setdefault("outputs", {"u": sf.Pattern("stdout.log", r"u = (\S+)")})
        command = [sys.executable, "-S", "solver.py"]
        return sf.External(command, templates={"in": "deck"}, base=base, **options)

    return make
