"""Any edit that a model reaches is seen and named, and nothing else costs a run."""

import importlib
import os
import shutil
import sys
import textwrap
import time
import warnings
from pathlib import Path

import pytest

import surefem as sf
from surefem.core.identity.loading import take_out, users_top_modules
from surefem.core.released_fingerprint import released_fingerprint
from surefem.tables import write_table
from surefem.workflow.campaign.store import open_store
from surefem.workflow.campaign.versioning.changes import CampaignWarning
from surefem.workflow.study.modules import StudyModules

X = {"a": [1.0, 2.0, 3.0]}
MODEL = """
class M(sf.Model):
    input_names, output_names, vectorised = ("a",), ("y",), False
"""


class Project:
    """A user's folder. Each ``load`` runs its driver script as a new process would."""

    def __init__(self, folder):
        self.folder, self.known = folder, set(users_top_modules())

    def write(self, files, k=2):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(textwrap.dedent(text).replace("$K", str(k)))

    def forget(self):
        take_out(users_top_modules().keys() - self.known)
        importlib.invalidate_caches()

    def load(self):
        self.forget()
        sys.path[0] = str(self.folder)
        os.chdir(self.folder)
        file = self.folder / "driver.py"
        scope = {"__name__": "__main__", "__file__": str(file), "sf": sf, "HERE": self.folder}
        exec(compile(file.read_text(), file, "exec", dont_inherit=True), scope)
        return scope["f"]

    def campaign(self, **options):
        return sf.Campaign(self.load(), self.folder / "store", **{"jobs": 1} | options)


@pytest.fixture
def project(tmp_path, monkeypatch):
    if StudyModules.active is not None:  # a test that only loaded its study has left it so
        StudyModules.active.deactivate()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, module in users_top_modules().items():  # another test's study may have left its own
        if str(tmp_path.parent) in str(module.__spec__):
            monkeypatch.delitem(sys.modules, name)
    made = Project(tmp_path / "project")
    with warnings.catch_warnings(action="error", category=CampaignWarning):
        yield made
    made.forget()


def values(runs):
    return list(runs.y.iloc[:, 0])


def external(script, arguments="str(HERE / 'solve.py')", options=""):
    readers = "{'y': sf.Pattern('stdout.log', r'(\\S+)')}"
    command = f"[sys.executable, '-S', '-B', {arguments}, '{{{{ a }}}}']"
    driver = f"import sys\nf = sf.External({command}, outputs={readers}, {options})"
    return {"driver.py": driver, "solve.py": f"import sys\na = float(sys.argv[1])\n{script}"}


EDITS = {
    "a folder without __init__.py": (
        {"driver.py": "import lib.p\ndef f(a): return a * lib.p.k", "lib/p.py": "k = $K"},
        "k \\(lib.p.py",
    ),
    "an import in the function": (
        {
            "driver.py": "def f(a):\n from pkg import mod\n return mod.g(a)",
            "pkg/__init__.py": "",
            "pkg/mod.py": "def g(a):\n from .deep import k\n return a * k",
            "pkg/deep.py": "k = $K",
        },
        "deep.py",
    ),
    "an import by a computed name": (
        {
            "driver.py": "import importlib\nn = 1\n"
            "def f(a): return a * importlib.import_module(f'case{n}').k",
            "case1.py": "k = $K",
        },
        "case1.py",
    ),
    "a dict that is partly a tally": (
        {"driver.py": "c = {'k': $K, 'n': 0}\ndef f(a):\n c['n'] += 1\n return a * c['k']"},
        r"c\['k'\]",
    ),
    "an array that is partly scratch": (
        {
            "driver.py": "import numpy\nv = numpy.array([0., $K])\n"
            "def f(a):\n v[0] = a\n return v.prod()"
        },
        "in v ",
    ),
    "a list that is read and added to": (
        {"driver.py": "v = [$K]\ndef f(a):\n v.append(a)\n return a * v[0]"},
        "in v ",
    ),
    "a table that is also a cache": (
        {"driver.py": "t = {0: $K}\ndef f(a):\n if a not in t: t[a] = a * t[0]\n return t[a]"},
        r"t\[0\]",
    ),
    "a method that is named like that of a tally": (
        {
            "driver.py": "class S:\n def add(self, a): return a * $K\n"
            "c = {'s': S()}\ndef f(a): return c['s'].add(a)"
        },
        "S.add",
    ),
    "an import from a folder that the function adds": (
        {
            "driver.py": "import sys\ndef f(a):\n sys.path.append(str(HERE / 'x'))\n"
            " import far\n sys.path.pop()\n return a * far.k",
            "x/far.py": "k = $K",
        },
        "far.py",
    ),
    "a class attribute": (
        {"driver.py": "class C: k = $K\nclass D(C): pass\ndef f(a): return a * D().k"},
        "C.k",
    ),
    "a method of a model": (
        {
            "driver.py": MODEL + "    def k(self): return $K\n"
            "    def run(self, p, folder=None): return {'y': p['a'] * self.k()}\nf = M()"
        },
        "M.k",
    ),
    "a global by its name": (
        {"driver.py": "k_1 = $K\ndef f(a): return a * globals()['k_%d' % 1]"},
        "k_1",
    ),
    "a data file": (
        {
            "driver.py": "import numpy\nn = 1\ndef f(a): return a * numpy.loadtxt(f'k{n}.txt')",
            "k1.txt": "$K",
        },
        "the file k1.txt",
    ),
    "a data file behind a cache": (
        {
            "driver.py": "import functools\n@functools.cache\n"
            "def k(n): return float((HERE / f'k{n}').read_text())\n"
            "k(1)\ndef f(a): return a * k(1)",
            "k1": "$K",
        },
        "the file k1",
    ),
    "a script that the function starts": (
        {
            "driver.py": "import subprocess\nn = 1\ndef f(a):\n"
            " subprocess.run(f'sh s{n}.sh > out.txt', shell=True)\n"
            " return a * float(open('out.txt').read())",
            "s1.sh": "echo $K",
        },
        "s1.sh",
    ),
    "a package of a solver's script": (
        external("from pkg.mod import k\nprint(a * k)")
        | {"pkg/mod.py": "from . import deep\nk = deep.k", "pkg/deep.py": "k = $K"},
        "pkg/deep.py",
    ),
    "a module on a solver's PYTHONPATH": (
        external("", "'-m', 'tool'", "env={'PYTHONPATH': str(HERE / 'lib')}")
        | {"lib/tool.py": "import sys\nprint($K * float(sys.argv[1]))"},
        "tool.py",
    ),
    "a table beside a solver's script": (
        external(
            "here = sys.path[0]\nlog = here + '/starts.txt'\nprint(a, file=open(log, 'a'))\n"
            "print(a * float(open(here + '/k.txt').read()))"
        )
        | {"k.txt": "$K", "starts.txt": ""},
        "the file k.txt",
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_named_and_solved_again_and_can_be_undone(project, edit):
    files, words = EDITS[edit]
    project.write(files)
    assert values(project.campaign().run(X)) == [2, 4, 6]
    assert project.campaign().run(X).solved == 0
    edited = {name: text for name, text in files.items() if "$K" in text}
    project.write(edited, k=5)
    with pytest.warns(CampaignWarning, match=f"{words}.*sets aside 3 stored"):
        assert values(project.campaign().run(X)) == [5, 10, 15]
    project.write(edited)
    again = project.campaign().run(X)
    assert (again.solved, values(again)) == (0, [2, 4, 6])


@pytest.mark.parametrize(
    ("setup", "factor"),
    [
        ("t = pd.DataFrame()\nt.attrs['k'] = $K", "t.attrs['k']"),
        ("t = pd.Series([1], name=$K)", "t.name"),
        ("TOP = $K\nt = pd.DataFrame({'z': range(9)})", "len(t.query('z < @TOP'))"),
        (
            "from scipy.sparse import csc_array, linalg\nlu = linalg.splu(csc_array([[1 / $K]]))",
            "lu.solve(np.ones(1))[0]",
        ),
        ("import pydantic\nclass P(pydantic.BaseModel):\n k: float = $K", "P().k"),
        ("class B: pass\nclass C(B):\n k = $K", "B.__subclasses__()[0].k"),
        ("h = np.frompyfunc(lambda x: $K * x, 1, 1)", "h(1)"),
        ("np.savez('d.npz', k=$K)\nd = np.load('d.npz')", "d['k']"),
        ("import threading\nd = threading.local()\nd.k = $K", "d.k"),
        ("import contextvars\nd = contextvars.ContextVar('k', default=$K)", "d.get()"),
        ("import re\nd = re.compile('$K')", "float(d.pattern)"),
        ("def g():\n while True: yield $K\nd = g()", "next(d)"),
        (
            "(HERE / 'k.txt').write_text('$K')\nd = open(HERE / 'k.txt')",
            "d.seek(0) + int(d.read())",
        ),
        (
            "import sqlite3\n(HERE / 'k.db').unlink(missing_ok=True)\nd = sqlite3.connect('k.db')\n"
            "d.execute('create table t as select $K k')",
            "d.execute('select k from t').fetchone()[0]",
        ),
    ],
)
def test_an_edit_inside_an_object_of_a_library(project, setup, factor):
    driver = f"import numpy as np, pandas as pd\n{setup}\ndef f(a): return a * ({factor})"
    project.write({"driver.py": driver})
    assert values(project.campaign().run(X)) == [2, 4, 6]
    assert project.campaign().run(X).solved == 0
    project.write({"driver.py": driver}, k=4)
    with pytest.warns(CampaignWarning, match="sets aside 3 stored"):
        assert values(project.campaign().run(X)) == [4, 8, 12]


@pytest.mark.parametrize("change", [("2 *", "3 *"), ("f.k = 1", "f.k = 4")])
def test_a_subclass_of_a_built_in_model(project, change):
    driver = """
        class Mine(sf.Lining):
            def _compute(self, p):
                return {n: 2 * self.k * y for n, y in super()._compute(p).items()}
        f = Mine(radius=5, lining_E=16000, lining_nu=0.25, lining_strength=30)
        f.k = 1
    """
    design = {"lining_thickness": [0.1, 0.2]}
    project.write({"driver.py": driver})
    assert [project.campaign().run(design).solved for _ in range(2)] == [2, 0]
    project.write({"driver.py": driver.replace(*change)})
    with pytest.warns(CampaignWarning, match=r"Mine._compute|model\.k"):
        assert project.campaign().run(design).solved == 2


OWN_STATE = {
    "last point": MODEL + "    def run(self, p, folder=None):\n"
    "        self.last = p\n        return {'y': p['a']}\nf = M()",
    "class tally": MODEL + "    n = 0\n    def run(self, p, folder=None):\n"
    "        M.n += 1\n        return {'y': p['a']}\nf = M()",
    "tallies": "n, seen, c = 0, [], {'n': 0, 'k': 1}\n"
    "def f(a):\n global n\n n += 1\n c['n'] += 1\n seen.append(a)\n return a * c['k']",
    "memo": "t = {}\ndef f(a):\n if a not in t: t[a] = a\n return t[a]",
    "log": "def f(a):\n print(a, file=open('calls.txt', 'a'))\n return a",
}


@pytest.mark.parametrize("kind", OWN_STATE)
def test_tallies_and_caches_cost_no_run_wherever_the_model_is_called(project, kind):
    project.write({"driver.py": OWN_STATE[kind]})
    campaign = project.campaign()
    campaign._model.run({"a": 7.5})
    assert campaign.run(X).solved == 3
    campaign._model.run({"a": 8.5})
    assert [each.run(X).solved for each in (campaign, project.campaign())] == [0, 0]


class Stateful(sf.Model):
    """It reads its own state, so only its runs can show that this is no setting."""

    input_names, output_names, vectorised = ("a",), ("y",), False

    def __init__(self):
        self.k, self.calls, self.mesh = 2, 0, None

    def run(self, point, folder=None):
        self.calls, self.last = self.calls + 1, point
        self.mesh = self.mesh or {"nodes": [1]}
        return {"y": self.k * point["a"] * self.mesh["nodes"][0]}


def test_a_deliberate_change_between_two_calls_is_seen_among_the_models_own(project):
    model = Stateful()
    campaign = sf.Campaign(model, project.folder, jobs=1)
    assert [campaign.run(X).solved for _ in range(2)] == [3, 0]
    model.k = 3
    with pytest.warns(CampaignWarning, match=r"changed in model\.k\. "):
        assert values(campaign.run(X)) == [3, 6, 9]
    model.mesh["nodes"] = [2]
    with pytest.warns(CampaignWarning, match="mesh"):
        assert values(campaign.run(X)) == [6, 12, 18]
    assert sf.Campaign(Stateful(), project.folder).run(X).solved == 0


def test_learning_on_a_model_with_state_keeps_its_budget_and_its_runs(project):
    inputs = sf.Inputs({"a": sf.Normal(3, sd=1)})
    calls = []
    for model in (Stateful(), Stateful()):
        problem = sf.Problem(inputs, "12 - y", model=model)
        result = sf.learn(problem, budget=20, seed=1, folder=project.folder, jobs=1)
        calls.append(model.calls)
    assert calls == [result.calls, 0] and result.calls <= 20


def test_a_value_that_one_model_writes_is_an_input_to_another(project):
    project.write({"driver.py": "c = [2]\ndef f(a): return a * c[0]\ndef g(a): c[0] = 5; return a"})
    campaign = project.campaign()
    campaign.run(X)
    sf.Campaign(campaign._model.function.__globals__["g"], project.folder / "other").run(X)
    with pytest.warns(CampaignWarning):
        assert values(campaign.run(X)) == [5, 10, 15]


def test_moving_the_folder_and_editing_the_rest_of_the_script_cost_no_run(project):
    driver = """
        import helpers
        DATA, cfg = HERE / "data", {"k": 1, "title": "one"}
        def f(a):
            "One text."
            return helpers.used(a) * cfg["k"] * float((DATA / "k").read_text())
    """
    helpers = "def used(a): return a\ndef unused(): return $K"
    project.write({"driver.py": driver, "data/k": "$K", "helpers.py": helpers})
    project.campaign().run(X)
    project.folder = Path(shutil.copytree(project.folder, project.folder.with_name("copy")))
    driver = "\n        other = 1  # a remark" + driver.replace("One", "A").replace("one", "two")
    project.write({"driver.py": driver, "helpers.py": helpers}, k=9)
    assert project.campaign().run(X).solved == 0
    project.write({"data/k": "$K"}, k=5)
    with pytest.warns(CampaignWarning, match="the file data.k"):
        assert values(project.campaign().run(X)) == [5, 10, 15]


def test_a_file_that_is_read_only_if_it_exists(project):
    driver = "def f(a): return a * (int(open('k.txt').read()) if (HERE / 'k.txt').exists() else 1)"
    project.write({"driver.py": driver})
    project.campaign().run(X)
    project.write({"k.txt": "5"})
    with pytest.warns(CampaignWarning, match="k.txt"):
        assert values(project.campaign().run(X)) == [5, 10, 15]
    (project.folder / "k.txt").unlink()
    assert values(project.campaign().run(X)) == [1, 2, 3]


def test_a_file_that_is_edited_during_a_campaign_stops_it(project):
    driver = "def f(a):\n if a == 3: edit()\n return a * float(open('k').read())"
    project.write({"driver.py": driver, "k": "2"})
    function = project.load()
    function.__globals__["edit"] = lambda: os.system("sh -c 'echo 5 >k'")
    with pytest.raises(sf.SurefemError, match=r"found another .*k than"):
        sf.Campaign(function, "store").run(X)


def test_old_content_that_a_model_holds_is_not_stored_under_the_new_file(project):
    driver = "t = []\ndef f(a):\n if not t: t.append(float(open('k').read()))\n return a * t[0]"
    project.write({"driver.py": driver, "k": "2"})
    campaign = project.campaign()
    campaign.run(X)
    project.write({"k": "5"})
    with pytest.warns(CampaignWarning):
        with pytest.raises(sf.SurefemError, match="did not read it again"):
            campaign.run(X)
        assert values(project.campaign().run(X)) == [5, 10, 15]


def test_a_module_that_a_run_imported_must_be_reloaded_after_an_edit(project):
    files, _ = EDITS["an import from a folder that the function adds"]
    project.write(files)
    campaign = project.campaign()
    campaign.run(X)
    project.write({"x/far.py": "k = 50"})
    with pytest.warns(CampaignWarning):
        with pytest.raises(sf.SurefemError, match="did not read it again"):
            campaign.run(X)
        sys.path.append(str(project.folder / "x"))
        importlib.reload(sys.modules["far"])
        assert values(campaign.run(X)) == [50, 100, 150]


def test_the_user_can_keep_the_runs_once_or_by_a_version(project):
    files = {"driver.py": "def f(a): return a + 0 * a * $K"}
    project.write(files)
    project.campaign().run(X)
    project.write(files, k=3)
    with pytest.warns(CampaignWarning, match="--keep-runs"):
        project.campaign().run({"a": 9})
    assert [project.campaign().keep_runs() for _ in range(2)] == [3, 0]
    assert project.campaign().run({"a": [1, 2, 3, 9]}).solved == 0
    assert project.campaign(version=1).run(X).solved == 0
    project.write(files, k=4)
    with pytest.warns(CampaignWarning, match="version is still '1'"):
        assert project.campaign(version=1).run(X).solved == 0
    assert project.campaign(version=1).run(X).solved == 0
    with pytest.warns(CampaignWarning, match="sets aside 4") as caught:
        assert project.campaign(version=2).run(X).solved == 3
    key = str(caught[0].message).split('"')[1]
    assert project.campaign(version=key).run({"a": 9}).solved == 0


def test_no_version_keeps_the_runs_of_other_parameters(project):
    sf.Campaign({"y": "2*a"}, project.folder, version="1").run(X)
    campaign = sf.Campaign({"y": "3*a"}, project.folder, version="1")
    assert campaign.keep_runs() == 0
    with pytest.warns(CampaignWarning):
        assert values(campaign.run(X)) == [3, 6, 9]


def layered(count):
    calls = [f"def f{i}(a): return f{i - 1}(a) if a else f{i - 2}(a)" for i in range(2, count)]
    return "\n".join(
        ["def f0(a): return a", "def f1(a): return a * $K", *calls, f"f = f{count - 1}"]
    )


def test_the_fingerprint_of_layered_code_and_of_a_tangled_package_is_within_reach(project):
    """Spelling out each call would take 1.6 ** 200 steps, and each path of imports 30!."""
    imports = "".join(f"import big.m{i}\n" for i in range(30))
    files = {f"big/m{i}.py": f"{imports}def g(a): return big.m{(i + 1) % 30}.g" for i in range(30)}
    driver = layered(200) + "\nimport big.m0\ndef f(a): return f199(a) if big.m0.g else 0"
    project.write({"driver.py": driver, **files})
    assert values(project.campaign().run(X)) == [2, 4, 6]


def as_release_1_left_it(campaign):
    key = released_fingerprint(campaign._model.signature())
    campaign.run(X)
    ours = campaign.fingerprint
    with open_store(campaign.folder) as store:
        store.drop_notes(store.note_names())
        store.move_runs(ours, key)
        store._database.execute("UPDATE models SET fingerprint = ?", (key,))
        store._database.commit()


def test_runs_of_release_1_are_adopted_and_checked_strictly_from_then_on(project):
    driver = (
        layered(22)
        + "\nimport lib.p\ndef f(a): return f21(a) * lib.p.k + int(open('k.txt').read())"
    )
    project.write({"driver.py": driver, "lib/p.py": "k = $K", "k.txt": "0"})
    as_release_1_left_it(project.campaign())
    assert project.campaign().run(X).solved == 0
    for files in ({"k.txt": "1"}, {"k.txt": "0", "lib/p.py": "k = 3"}):
        project.write(files)
        with pytest.warns(CampaignWarning):
            assert project.campaign().run(X).solved == 3


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_table_that_was_exported_before_an_edit_is_refused(project, suffix):
    def export(k):
        project.write({"driver.py": "def f(a): return a * $K"}, k)
        project.campaign().export_runs(X, f"{k}{suffix}")
        table = sf.read_table(f"{k}{suffix}").assign(f=lambda t: k * t.a)
        write_table(table.iloc[::-1], f"solved {k}{suffix}")
        return list(table)

    assert export(2) == ["a", "status", "f"] and "model version" in export(5)
    export(7)
    for k in (2, 5):
        with pytest.raises(sf.SurefemError, match="model has changed"):
            project.campaign().import_runs(X, f"solved {k}{suffix}")
    for k in (7, 2):
        project.write({"driver.py": "def f(a): return a * $K"}, k)
        assert project.campaign().import_runs(X, f"solved {k}{suffix}") == 3
        assert values(project.campaign().run(X)) == [k, 2 * k, 3 * k]


def test_sweeps_follow_the_version(project):
    run = "    def run(self, p, folder=None): return {'y': p['a'] * float(open('k').read())}"
    inputs = sf.Inputs({"a": sf.Normal(3, sd=1)})
    for driver in (f"{MODEL}{run}\nf = M()", "def f(a): return {'y': a * float(open('k').read())}"):
        found = []
        for k in (2, 2, 3):
            project.write({"driver.py": driver, "k": "$K"}, k)
            problem = sf.Problem(inputs, "12 - y", model=project.load())
            with warnings.catch_warnings(action="ignore"):
                swept = sf.sweep(
                    problem, {"a.mean": [3]}, folder="store", jobs=1, check_by_sampling=False
                )
            found.append((swept.reused, round(swept.table.beta[0], 3)))
        assert found == [(0, 3), (1, 3), (0, 1)]


def test_workers_run_the_code_that_the_driver_has(project):
    module = "import os\ndef f(a): return {'y': $K * a, 'process': os.getpid()}"
    project.write({"driver.py": "import m\nf = m", "m.py": module})
    m = project.load()

    def run(a):
        runs = sf.Campaign(m.f, "store", jobs=2).run({"a": a})
        return values(runs), os.getpid() in set(runs.y.process)

    assert run([1, 2]) == ([2, 4], False)
    project.write({"m.py": module}, k=100)
    importlib.reload(m)
    with pytest.warns(CampaignWarning, match="sets aside"):
        assert run([1, 2]) == ([100, 200], False)
    time.sleep(0.01)
    project.write({"m.py": module}, k=7)
    with pytest.warns(CampaignWarning) as caught:
        runs = sf.Campaign(m.f, "other", jobs=2).run(X)
    assert values(runs) == [100, 200, 300]
    assert [each.message.args[0].code for each in caught] == ["not_reloaded", "workers_differ"]


def test_a_sweep_over_a_field_is_no_change_of_the_model(project):
    project.write({"driver.py": "def f(E): return {'y': $K * E.mean()}"})
    field = sf.RandomField(sf.Normal(10, sd=1), length=9, covariance="gaussian", points=[0, 1, 2])

    def problem(campaign):
        return sf.Problem(sf.Inputs({"E": field}), "y - 15", model=campaign.model)

    base = sf.form(problem(project.campaign()))
    swept = sf.sweep(problem(project.campaign()), {"E.length": [9, 5, 20]}, folder="store")
    assert swept.table.beta[1] > swept.table.beta[0] == base.beta
    project.write({"driver.py": "def f(E): return {'y': $K * E.mean()}"}, k=3)
    with pytest.warns(CampaignWarning, match=r"changed in the function f \(driver.py\)\. .*keep"):
        sf.form(problem(project.campaign()))


def test_failures_from_the_store_give_their_cause(project):
    project.write({"driver.py": "def f(a): raise sf.RunFailed('no licence')"})
    inputs = sf.Inputs({"a": sf.Normal(0, sd=1)})
    for _ in ("solved", "stored"):
        project.campaign().run(X)
        problem = sf.Problem(inputs, "f", model=project.campaign().model)
        assert "no licence" in " ".join(sf.form(problem).warnings)


STUDY = """
[inputs]
a = { dist = "normal", mean = 0, sd = 1 }
[model]
kind = "python"
file = "model.py"
function = "f"
[limit_states]
g = "6 - y"
[design]
kind = "lhs"
n = 6
[surrogate]
kind = "response_surface"
[reliability]
methods = "form"
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_studies_in_one_process_have_their_own_modules(project, jobs):
    model = "import params\ndef f(a):\n from lib import more\n return {'y': a * params.k * more.k}"
    project.write({"driver.py": "import params as f", "params.py": "k = 100"})
    callers = project.load()
    for k in (2, 3):
        files = {"s.toml": STUDY, "model.py": model, "params.py": "k = $K", "lib/more.py": "k = $K"}
        project.write({f"{k}/{name}": text for name, text in files.items()}, k)
        result = sf.run_study(f"{k}/s.toml", jobs=jobs).limit_states["g"]["form"]
        assert result.beta == pytest.approx(6 / k**2, rel=1e-3)
    assert sys.modules["params"] is callers and "lib" not in sys.modules


def test_the_command_line_names_the_change_first_and_keeps_the_runs(project, invoke):
    files = {"s.toml": STUDY, "model.py": "k = $K\ndef f(a): return {'y': 2 * a + 0 * k}"}
    project.write(files)
    sf.run_study(project.folder / "s.toml")
    project.write(files, k=3)
    said = " ".join(invoke("check", "s.toml", cwd=project.folder).stdout.split())
    assert said.index("changed in k (model.py). This sets aside 6") < said.index("Outputs")
    assert "Kept 6 run" in invoke("check", "s.toml", "--keep-runs", cwd=project.folder).stdout
    project.write(files | {"s.toml": STUDY + "[campaign]\nversion = 1"}, k=3)
    assert sf.run_study(project.folder / "s.toml").runs.solved == 0
    project.write({"model.py": files["model.py"]}, k=4)
    with pytest.warns(CampaignWarning, match="version is still"):
        assert sf.run_study(project.folder / "s.toml").runs.solved == 0


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="It holds the bytecode of Python 3.11.")
def test_the_digests_that_stores_hold_do_not_move(project):
    """If this fails, the change sets aside the runs of every user's Python model."""
    driver = "import numpy\nc = {'k': numpy.ones(2), 'p': [1.5, 'x']}" + OWN_STATE["last point"]
    project.write({"driver.py": driver.replace("p['a']", "p['a'] * len(c)")})
    assert project.campaign().fingerprint == "f2ec57da35e9a9bb13e1"
