"""Threads, disks that are not local, and clusters that lose their parts."""

import os
import sqlite3
import warnings
from contextlib import closing

import dask
import pytest
from distributed import Client, LocalCluster

import surefem as sf
from surefem.workflow.campaign import remote, store
from surefem.workflow.pipeline.load import load_study

Y = {"y": sf.Pattern("stdout.log", r"y = (\S+)")}
THREADS = ["sh", "-c", 'echo "y = $OMP_NUM_THREADS"', "{{ a }}"]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
STUDY = """
[inputs]
a = { dist = "normal", mean = 0, sd = 1 }
[limit_states]
g = "2 - y"
[model]
kind = "python"
file = "m.py"
function = "y"
[campaign]
"""
SLURM = 'slurm = { jobs = 3, walltime = "1:00:00", memory = "1GB" }\n'


@pytest.fixture
def client():
    """One worker in this process, which is quick to start."""
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(**options, **LOOPBACK) as cluster,
        Client(cluster, timeout=2, set_as_default=False) as client,
    ):
        yield client


def test_threads_reach_the_solver_and_change_no_key(tmp_path):
    model = sf.External(THREADS, outputs=Y)
    assert list(sf.Campaign(model, tmp_path, threads=3).run({"a": [1]}).y.y) == [3]
    assert sf.Campaign(model, tmp_path, threads=2).run({"a": [1]}).reused == 1
    own = sf.External(THREADS, outputs=Y, env={"OMP_NUM_THREADS": "5"})
    assert list(sf.Campaign(own, tmp_path / "own", threads=3).run({"a": [1]}).y.y) == [5]


def test_a_cluster_passes_threads_on_and_leaves_a_shared_mesh(client, tmp_path):
    (tmp_path / "mesh").write_text("nodes")
    model = sf.External(THREADS, outputs=Y, shared=[tmp_path / "mesh"])
    runs = sf.Campaign(model, tmp_path / "c", client=client, threads=4).run({"a": [1, 2]})
    assert list(runs.y.y) == [4, 4]
    names = [path.name for path in (tmp_path / "c").rglob("*")]
    assert names.count("stdout.log") == 2 and "mesh" not in names


def test_a_crash_fails_only_its_own_run(tmp_path):
    def y(a):
        return os._exit(1) if a == 3 else a

    options = {"n_workers": 1, "threads_per_worker": 1, "scheduler_kwargs": {"allowed_failures": 0}}
    with LocalCluster(**options, **LOOPBACK) as cluster, Client(cluster) as client:
        runs = sf.Campaign(y, tmp_path, client=client).run({"a": range(1, 9)})
    assert list(runs.failed.a) == [3] and len(runs.y) == 7


def test_a_lost_scheduler_is_named_and_the_campaign_resumes(client, tmp_path, monkeypatch):
    save = store.Store.save

    def save_and_lose(*arguments):
        save(*arguments)
        client.cluster.sync(client.cluster.scheduler.close)

    model = sf.External(["sh", "-c", "echo y = {{ a }}"], outputs=Y)
    with monkeypatch.context() as patch, pytest.raises(sf.SurefemError, match="scheduler was lost"):
        patch.setattr(store.Store, "save", save_and_lose)
        sf.Campaign(model, tmp_path, client=client).run({"a": range(4)})
    runs = sf.Campaign(model, tmp_path).run({"a": range(4)})
    assert (runs.reused, runs.solved, len(runs.y)) == (1, 3, 4)


def test_a_campaign_without_workers_says_so_and_waits(client, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(remote, "_POLL_SECONDS", 0.05)
    client.cluster.scale(0)
    client.cluster.sync(client.cluster._correct_state)
    said = []

    def start_a_worker(warning, *_):
        said.append(getattr(warning.args[0], "code", ""))
        client.cluster.scale(1)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = start_a_worker
        runs = sf.Campaign({"y": "a"}, tmp_path, client=client).run({"a": [1]})
    assert said.count("no_workers") == 1 and list(runs.y.y) == [1]


@pytest.mark.parametrize("name", ["network", "OneDrive - Firm", "Dropbox"])
def test_a_killed_store_leaves_write_ahead_mode_off_a_local_disk(tmp_path, monkeypatch, name):
    campaign = sf.Campaign({"y": "a"}, tmp_path / name)
    campaign.run({"a": [1]})
    path = campaign.folder / store.FILE_NAME
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
    if name == "network":
        monkeypatch.setattr(store.psutil, "disk_partitions", lambda all: [])
    assert campaign.run({"a": [1]}).reused == 1
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def load(folder, keys):
    (folder / "m.py").write_text("def y(a): return a")
    (folder / "s.toml").write_text(STUDY + keys)
    return load_study(folder / "s.toml")


def test_a_study_asks_for_slurm_and_threads(tmp_path, monkeypatch):
    study = load(tmp_path, SLURM + "threads = 4")
    campaign = study.campaign(study.context(None))
    assert (campaign.workers, campaign.threads) == (3, 4)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(sf.SurefemError, match="Cannot find Slurm"):
        campaign.run({"a": [1]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SLURM.replace("1:00:00", "24:00"), "hours, minutes and seconds"),
        (SLURM.replace("1GB", "16"), "must have a unit"),
        (SLURM + 'scheduler = "tcp://127.0.0.1:8786"', "not both"),
        ("threads = 0", "threads"),
    ],
)
def test_wrong_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(sf.SurefemError, match=message):
        load(tmp_path, keys)
