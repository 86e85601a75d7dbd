"""What Windows does differently, brought about here. None of this has been run on Windows."""

import os
import pathlib
import pickle
import stat
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest

import surefem as sf
from surefem.core.identity.parcel import pack_for_cluster
from surefem.fe_adapters.external import windows
from surefem.support.removal import remove

Y = {"y": sf.Pattern("stdout.log", r"y = (\S+)")}


def shell(script, **options):
    return sf.External(["sh", "-c", script, "sh", "{{ a }}"], **{"outputs": Y, **options})


def program(path, text='echo "y = $1"'):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(windows, "IS_WINDOWS", True)


@pytest.fixture
def windows_files(monkeypatch):
    """A file named held.* is open in another program, and a read-only one cannot be removed."""
    unlink = os.unlink

    def refusing(path, *, dir_fd=None):
        if Path(path).stem == "held":
            raise PermissionError(13, "The file is being used by another process", path)
        if not os.lstat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
            raise PermissionError(13, "Access is denied", path)
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", refusing)


@pytest.mark.parametrize("keep", ["outputs", "failed", "none"])
def test_clean_up_costs_no_run(windows_files, tmp_path, keep):
    model = shell('touch held.tmp fixed.tmp; chmod 444 fixed.tmp; echo "y = $1"', keep=keep)
    assert list(sf.Campaign(model, tmp_path).run({"a": [1, 2]}).y.y) == [1, 2]
    assert {path.name for path in tmp_path.rglob("*.tmp")} == {"held.tmp"}
    again = [model.reread({"a": 1}, folder) for folder in sorted((tmp_path / "runs").iterdir())]
    assert again == ([{"y": 1}, {"y": 2}] if keep == "outputs" else [None, None])


def test_a_retry_never_reads_a_file_that_could_not_be_removed(windows_files, tmp_path):
    outputs = {"y": sf.Pattern("held.out", r"y = (\S+)")}
    script = '[ -e held.out ] || { echo "y = 99" > held.out; exit 1; }'
    runs = sf.Campaign(shell(script, outputs=outputs, retries=1), tmp_path).run({"a": [1]})
    assert list(runs.table.status) == ["failed"]
    (folder,) = (tmp_path / "runs").iterdir()
    assert shell(script, outputs=outputs).reread({"a": 1}, folder) is None


def test_clean_up_leaves_a_linked_file_as_it_is(windows_files, tmp_path):
    mesh, run = tmp_path / "mesh", tmp_path / "run"
    mesh.touch(0o444)
    run.mkdir()
    os.link(mesh, run / "mesh")
    (run / "outside").symlink_to(tmp_path)
    remove(run)
    assert stat.S_IMODE(mesh.stat().st_mode) == 0o444


@pytest.mark.parametrize(
    ("argument", "written"),
    [
        (r"C:\R&D\a.inp", r'"C:\R&D\a.inp"'),
        ("noGUI=a.py", "noGUI=a.py"),
        ("C:\\a b\\", '"C:\\a b\\\\"'),
        ("", '""'),
        ('a"&b', '"a""&b"'),
        ("%PATH%", '"%%cd:~,%PATH%%cd:~,%"'),
    ],
)
def test_an_argument_of_a_batch_file_stays_whole(on_windows, argument, written):
    line = windows.command_line([r"C:\R&D\solve.BAT", argument])
    assert line.endswith(rf' /s /c ""C:\R&D\solve.BAT" {written}"')
    assert windows.command_line(["solve.exe", argument]) == ["solve.exe", argument]


@pytest.mark.parametrize("files", [[], ["solve.exe"]])
def test_a_program_is_found_without_its_extension(on_windows, tmp_path, files):
    program(tmp_path / "solve.exe")
    model = sf.External(["./solve", "{{ a }}"], outputs=Y, files=files, base=tmp_path)
    assert model.run({"a": 2}) == {"y": 2}
    assert "solve.bat" in windows.program_names("solve")


def test_path_may_be_spelled_in_any_case(on_windows, tmp_path):
    program(tmp_path / "bin" / "own-solver")
    model = sf.External(["own-solver", "{{ a }}"], outputs=Y, env={"Path": tmp_path / "bin"})
    assert model.run({"a": 2}) == {"y": 2}


@pytest.mark.skipif(os.name == "nt", reason="It needs a system that has no WindowsPath")
def test_a_model_from_windows_runs_on_linux(tmp_path, monkeypatch):
    path = PureWindowsPath(r"C:\study")
    path.__class__ = pathlib.WindowsPath
    with pytest.raises(NotImplementedError, match="WindowsPath"):
        pickle.loads(pickle.dumps(path))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", r"C:\Python\python.exe")
        model = sf.External([sys.executable, "-c", "print('y =', {{ a }})"], outputs=Y)
    model._base = path
    assert pickle.loads(pack_for_cluster(model).data).run({"a": 2}) == {"y": 2}


def test_results_print_without_greek_letters():
    script = """
import surefem as sf
from surefem.workflow.cli.terminal import say
print(sf.form(sf.Problem(sf.Inputs({"φ": sf.Normal(3, sd=1)}), "φ")))
say("β ≥ 2 ± Δ")
"""
    env = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env).decode("cp1252")
    assert "beta = 3" in printed and "phi" in printed and "beta >= 2 ± Delta" in printed
