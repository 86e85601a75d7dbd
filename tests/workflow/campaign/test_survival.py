"""Kills, interrupts, second processes and full disks."""

import json
import os
import random
import shutil
import signal
import sys
import time

import pandas as pd
import psutil
import pytest

import surefem as sf
from surefem.workflow.campaign.status import read_status

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals or sets limits")

DRIVER = """
import json, sys, surefem as sf
model = sf.External(json.loads(sys.argv[1]), outputs={"y": sf.Pattern("out.txt", r"y = (\\S+)")})
sf.Campaign(model, sys.argv[2], jobs=int(sys.argv[3])).run({"a": range(int(sys.argv[4]))})
"""


def external(command):
    return sf.External(command, outputs={"y": sf.Pattern("out.txt", r"y = (\S+)")})


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def study_of(folder, command, jobs):
    (folder / "study.toml").write_text(
        '[inputs]\na = { dist = "normal", mean = 3, sd = 1 }\n'
        f'[model]\nkind = "external"\ncommand = {json.dumps(command)}\n'
        "outputs.y = { file = 'out.txt', regex = 'y = (\\S+)' }\n"
        f'[design]\nkind = "lhs"\nn = 6\n[campaign]\njobs = {jobs}\n[limit_states]\ng = "36 - y"\n'
    )
    return folder / "study.toml"


@pytest.mark.long
def test_twenty_kills_lose_and_repeat_no_committed_run(
    tmp_path, solver, starts, query, launch, wait_for
):
    rng, folder, command = random.Random(1), tmp_path / "run", solver(0.01)
    committed = {}
    for kill in range(20):
        before = len(starts())
        process = launch("-c", DRIVER, json.dumps(command), folder, 2 if kill % 5 == 4 else 1, 150)
        wait_for(lambda before=before: len(starts()) > before)
        time.sleep(rng.uniform(0, 0.12))
        assert process.poll() is None
        process.kill()
        process.wait()
        assert not committed.keys() & {a for a, _ in starts()[before:]}
        now = {
            json.loads(p)["a"]: at for p, at in query(folder, "SELECT point, finished FROM runs")
        }
        assert committed.items() <= now.items()
        committed = now
    runs = sf.Campaign(external(command), folder, jobs=2).run({"a": range(150)})
    assert runs.reused == len(committed) > 0
    expected = {"a": range(150), "y": [a * a for a in range(150)], "status": "done", "reason": ""}
    pd.testing.assert_frame_equal(runs.table, pd.DataFrame(expected), check_dtype=False)
    assert query(folder, "PRAGMA integrity_check") == [("ok",)]


def test_workers_and_solvers_end_with_a_killed_driver(tmp_path, solver, starts, launch, wait_for):
    process = launch("-c", DRIVER, json.dumps(solver(300)), tmp_path / "run", 2, 4)
    wait_for(lambda: len(starts()) == 2)
    process.kill()
    wait_for(lambda: all(gone(pid) for _, pid in starts()))
    assert len(starts()) == 2


@posix
@pytest.mark.parametrize(("jobs", "number"), [(1, "SIGINT"), (2, "SIGINT"), (1, "SIGTERM")])
def test_ctrl_c_leaves_no_solver_and_no_false_failure(
    tmp_path, solver, starts, query, launch, wait_for, jobs, number
):
    process = launch("-m", "surefem", "run", study_of(tmp_path, solver(300), jobs))
    wait_for(lambda: len(starts()) == jobs)
    os.killpg(process.pid, getattr(signal, number))  # as a terminal does
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "resumes" in said and "Traceback" not in said
    assert all(gone(pid) for _, pid in starts())
    assert query(tmp_path / "study.run", "SELECT * FROM runs") == []


def test_status_and_a_second_process_while_it_runs(
    tmp_path, solver, starts, launch, wait_for, invoke
):
    folder, command = tmp_path / "run", solver(0.2)
    process = launch("-c", DRIVER, json.dumps(command), folder, 1, 1000)
    wait_for(lambda: len(starts()) >= 3)
    status = read_status(folder)
    assert status.running and sum(status.counts.values()) == 1000
    assert status.counts["done"] >= 2 and status.seconds_left > 190
    assert "Time left: about" in invoke("status", folder).stdout
    with pytest.raises(sf.SurefemError, match="Another process"):
        sf.Campaign(external(command), folder).run({"a": range(1000)})
    assert sf.Campaign(external(command), folder).run({"a": [1]}).reused == 1
    process.kill()
    process.wait()
    assert not read_status(folder).running


@posix
def test_a_store_that_cannot_grow_is_a_clear_error_and_finished_runs_stay(tmp_path, launch):
    code = (
        "import resource, sys, surefem as sf\n"
        "campaign = sf.Campaign(lambda a: a, sys.argv[1])\n"
        "if sys.argv[2] == 'full': resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))\n"
        "try: print(campaign.run({'a': range(300)}).reused, file=sys.stderr)\n"
        "except sf.SurefemError as error: print(error, file=sys.stderr)"
    )
    assert "Check that the disk has room" in launch("-c", code, tmp_path, "full").communicate()[1]
    assert 20 < int(launch("-c", code, tmp_path, "room").communicate()[1]) < 300


def test_a_run_that_fails_on_a_full_disk_is_not_stored_as_failed(tmp_path, monkeypatch, query):
    usage = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(sf.SurefemError, match="disk is full"):
        sf.Campaign(lambda a: 1 / (3 - int(a)), tmp_path).run({"a": range(5)})
    assert query(tmp_path, "SELECT status FROM runs") == [("done",)] * 3


def test_a_file_in_the_command_is_watched_unless_the_solver_adds_to_it(tmp_path):
    code = (
        "import sys; _, a, data, log = sys.argv; open(log, 'a').write('x');"
        "open('out.txt', 'w').write(f'y = {float(a) * float(open(data).read())}')"
    )
    command = [sys.executable, "-c", code, "{{ a }}", tmp_path / "data", tmp_path / "log"]
    for factor, calls in ((2, 2), (2, 2), (2, 2), (3, 4)):
        (tmp_path / "data").write_text(str(factor))
        runs = sf.Campaign(external(command), tmp_path / "run").run({"a": [1, 2]})
        assert list(runs.y.y) == [factor, 2 * factor]
        assert len((tmp_path / "log").read_text()) == calls


def test_check_keeps_its_run_and_names_a_failure(tmp_path, solver, starts, invoke):
    study = study_of(tmp_path, solver(0), 1)
    assert "6 solver runs, 5 of them still to solve" in invoke("check", study).stdout
    assert sf.run_study(study).runs.reused == 1 and len(starts()) == 6
    study.write_text(study.read_text().replace("y = (", "z = ("))
    done = invoke("check", study)
    assert done.exit_code == 1 and "The run failed" in done.stdout


def test_the_starter_study_runs_and_is_never_overwritten(tmp_path, cli):
    assert cli("init", cwd=tmp_path).returncode == 0
    assert cli("init", cwd=tmp_path).returncode == 2
    verdict = sf.run_study(tmp_path / "study.toml").verdicts["sag"]
    assert (verdict.confirmed, verdict.outcome) == (True, "pass") and not verdict.warnings
