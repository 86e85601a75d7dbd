import sys

import pytest

import surefem as sf
from surefem.workflow.study.models import build_model

SECTION = {"kind": "external", "command": [sys.executable, "solve.py", "{{ x }}"]}


def test_the_keys_of_a_table_choose_its_reader(root):
    outputs = {
        sf.Listing("a", "U2", row=12): {"file": "a", "heading": "U2", "row": 12},
        sf.Column("a", 2, row=None): {"file": "a", "column": 2},
        sf.Frd("DISP", "D1", node=4): {"field": "DISP", "component": "D1", "node": 4},
        sf.Vtu("a.pvd", "p", time="last"): {"file": "a.pvd", "array": "p", "time": "last"},
        sf.CalculiXDat("frequency", id=1): {"quantity": "frequency", "id": 1},
    }
    for reader, keys in outputs.items():
        assert build_model({**SECTION, "outputs": {"y": keys}}, root)._outputs == {"y": reader}


def test_every_reader_with_paths_relative_to_the_study(tmp_path):
    (tmp_path / "solve.py").write_text(
        "import sys; x = sys.argv[1]; print('u =', x)\n"
        "open('t.csv', 'w').write(f'id,u\\n1,0\\n2,{x}\\n'); open('j', 'w').write(f'[{x}]')"
    )
    (tmp_path / "post.py").write_text("def inner(path):\n    return path.read_text()[1:-1]")
    outputs = {
        "a": {"file": "stdout.log", "regex": r"u = (\S+)"},
        "b": {"file": "t.csv", "column": "u", "row": {"id": 2}},
        "c": {"file": "j", "key": "0"},
        "d": {"file": "j", "script": "post.py", "function": "inner"},
    }
    model = build_model({**SECTION, "outputs": outputs}, tmp_path)
    assert model.run({"x": 1.5}) == dict.fromkeys("abcd", 1.5)
    (tmp_path / "driver.py").write_text("import sys; open(sys.argv[2], 'w').write('4 f')")
    keys = {"command": [sys.executable, "driver.py"], "inputs": ["x"], "outputs": ["f"]}
    assert build_model({"kind": "dakota", **keys}, tmp_path).run({"x": 1}) == {"f": 4}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timout": 3}, "Did you mean 'timeout'"),
        ({"kind": "calculix", "retrys": 3}, "Did you mean 'retries'"),
        ({"outputs": {"u": {"file": "o", "regexp": "(.)"}}}, "output 'u'.*'regex'"),
        ({"outputs": {"u": "o"}}, "Write a table"),
        ({"command": "solver job.inp"}, "list of arguments"),
        ({"templates": {"job.inp": "absent.inp"}}, "no file"),
    ],
)
def test_bad_keys(tmp_path, keys, message):
    with pytest.raises(sf.SurefemError, match=message):
        build_model({**SECTION, "outputs": {"u": {"file": "o", "key": "u"}}, **keys}, tmp_path)
