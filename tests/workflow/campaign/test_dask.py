"""A real cluster of separate processes, on loopback."""

import importlib
import sys
import threading

import psutil
import pytest
from distributed import Client, LocalCluster

import surefem as sf


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


@pytest.mark.long
def test_the_same_as_joblib_when_a_worker_is_killed(
    client, tmp_path, solver, starts, wait_for, query
):
    deck = tmp_path / "deck.template"
    deck.write_text("twice = {{ 2*a }}")
    readers = {"y": sf.Pattern("out.txt", r"y = (\S+)")}
    model = sf.External(solver(0.05), templates={"deck": deck}, outputs=readers)
    deck.unlink()  # it travels with the task
    design, victim = {"a": range(16)}, next(iter(client.run(lambda: psutil.Process().pid).values()))
    killer = threading.Thread(
        target=lambda: (wait_for(lambda: len(starts()) >= 4), psutil.Process(victim).kill())
    )
    killer.start()
    remote = sf.Campaign(model, tmp_path / "remote", client=client).run(design)
    killer.join()
    assert victim not in client.run(lambda: psutil.Process().pid).values()
    assert remote.table.equals(sf.Campaign(model, tmp_path / "local", jobs=2).run(design).table)
    assert query(tmp_path / "remote", "SELECT count(*) FROM replaced_runs") == [(0,)]


def test_kept_files_come_back_so_that_a_reader_can_be_corrected(client, tmp_path, solver, starts):
    for regex, done in ((r"z = (\S+)", 0), (r"y = (\S+)", 3)):
        model = sf.External(solver(0), outputs={"y": sf.Pattern("out.txt", regex)})
        assert len(sf.Campaign(model, tmp_path, client=client).run({"a": range(3)}).y) == done
    assert len(starts()) == 3


@pytest.mark.parametrize("options", [{"n": 5_000_000}, {"target_cov": 0.01}, {"sampling": "sobol"}])
def test_monte_carlo_is_the_same(client, standard, options):
    problem = standard(lambda u1, u2: 2.5 - u1 + 0.1 * u2**2)
    remote = sf.monte_carlo(problem, seed=1, client=client, **options)
    assert remote == sf.monte_carlo(problem, seed=1, **options)


@pytest.mark.long
def test_learning_is_the_same(client, standard):
    problem = standard("3 - y", model=lambda u1, u2: u1 + 0.1 * u2**2)
    remote, local = (
        sf.learn(problem, budget=60, seed=1, **w) for w in ({"client": client}, {"jobs": 2})
    )
    assert remote.converged and (remote.pf, remote.calls) == (local.pf, local.calls)


def test_a_scheduler_in_the_study_file(client, tmp_path):
    (tmp_path / "m.py").write_text("import os\ndef f(a): return {'y': a, 'pid': os.getpid()}")
    (tmp_path / "s.toml").write_text(
        '[inputs]\na = { dist = "normal", mean = 0, sd = 1 }\n[limit_states]\ng = "2 - y"\n'
        '[model]\nkind = "python"\nfile = "m.py"\nfunction = "f"\n[design]\nkind = "lhs"\nn = 8\n'
        f'[campaign]\nscheduler = "{client.scheduler.address}"'
    )
    found = sf.run_study(tmp_path / "s.toml")
    assert set(found.runs.y.pid) <= set(client.run(lambda: psutil.Process().pid).values())
    assert all(r.beta == pytest.approx(2, abs=0.02) for r in found.limit_states["g"].values())


@pytest.mark.parametrize("address", ["", 8786])
def test_a_client_that_is_none_such_is_refused(tmp_path, address):
    with pytest.raises(sf.SurefemError, match="address"):
        sf.Campaign(lambda a: a, tmp_path, client=address).run({"a": 1})


def test_workers_import_afresh_and_refuse_other_code(client, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "edited_model.py"
    file.write_text("def f(a): return 2 * a")
    module = importlib.import_module("edited_model")

    def run(folder):
        campaign = sf.Campaign(module.f, tmp_path / folder, client=client)
        return list(campaign.run({"a": [1, 2, 3]}).y.f)

    assert run("first") == [2, 4, 6]
    file.write_text("def f(a): return 100 * a")
    with (
        pytest.warns(UserWarning, match="changed on disk"),
        pytest.raises(sf.SurefemError, match=r"another version of the function f .edited_model"),
    ):
        run("second")
    importlib.reload(module)
    assert run("third") == [100, 200, 300]
    del sys.modules["edited_model"]


WITH_VALUES = """
import os, tempfile, time
PID, STARTED = os.getpid(), time.time()
SETTINGS = {"work": tempfile.mkdtemp(prefix="work", dir=os.path.dirname(__file__)), "k": 2}
NOTE = f"{PID} and a factor of 1"
table = None

def f(a):
    global table
    if table is None:
        table = [0, 1]
    with open(os.path.join(SETTINGS["work"], str(PID)), "w") as file:
        print(time.time() - STARTED, file=file)
    return {"y": SETTINGS["k"] * a * table[1] * int(NOTE[-1]), "own": PID == os.getpid()}
"""


@pytest.mark.parametrize("on_cluster", [True, False])
def test_workers_keep_the_values_of_their_process_and_take_the_others(
    client, tmp_path, monkeypatch, on_cluster, recwarn
):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "with_values.py"
    file.write_text(WITH_VALUES)
    module = importlib.import_module("with_values")
    monkeypatch.setitem(sys.modules, "with_values", sys.modules.pop("with_values"))
    module.f(1)
    module.SETTINGS["k"] = 5
    workers = {"client": client} if on_cluster else {"jobs": 2}

    runs = sf.Campaign(module.f, tmp_path / "first", **workers).run({"a": [1, 2, 3]})
    assert list(runs.y.y) == [5, 10, 15] and runs.y.own.all()
    assert not [each for each in recwarn if "worker" in str(each.message)]
    folders = [folder for folder in tmp_path.glob("work*") if any(folder.iterdir())]
    assert len(folders) > 1 and all(len(list(folder.iterdir())) == 1 for folder in folders)

    # An edit that hides in a value of the process must not get through.
    file.write_text(WITH_VALUES.replace("factor of 1", "factor of  3"))
    campaign = sf.Campaign(module.f, tmp_path / "second", **workers)
    if on_cluster:
        with pytest.raises(sf.SurefemError, match="another version of"):
            campaign.run({"a": [1, 2]})
    else:
        assert list(campaign.run({"a": [1, 2]}).y.y) == [5, 10]
