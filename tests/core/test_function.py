import functools
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import surefem as sf
from surefem.core.fingerprint import fingerprint
from surefem.core.function import as_model

X = pd.DataFrame({"b": np.linspace(1, 2, 50), "a": np.linspace(3, -1, 50)})


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: np.maximum(a, b) - a,
        lambda a, b: max(a, b) - a,
        lambda a, b: np.max([a, b]) - a,
        lambda a, b: np.array([max(a[i], b[i]) for i in range(len(a))]) - a,
        lambda **v: {"y": np.maximum(v["a"], v["b"]) - v["a"]},
        lambda b, a, k=1.0: k * (b - a if b > a else 0),
    ],
)
@pytest.mark.parametrize("rows", [1, 5, 50])
def test_a_function_gives_the_same_however_it_is_written(function, rows):
    x = X.tail(rows)
    assert np.allclose(as_model(function).predict(x)["y"], np.maximum(x.a, x.b) - x.a)


def test_a_function_cannot_change_its_inputs():
    def doubled(a):
        a *= 2
        return a

    x = X.copy()
    assert np.allclose(as_model(doubled).predict(x)["doubled"], 2 * X.a)
    assert x.equals(X)


def test_a_domain_error_is_an_undefined_value():
    y = as_model(lambda a: math.sqrt(a)).predict(X)["y"]
    assert list(y.isna()) == list(X.a < 0)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda A: A, "Did you mean 'a'"),
        (lambda a, B=1: a * B, "ignore the input 'b'"),
        (lambda a: None, "must return numbers"),
        (lambda a: (a, a), "2 values"),
        (lambda *a: a, "passed by name"),
        (sf.Tunnel, "Pass an instance"),
        (3, "not int"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(sf.SurefemError, match=words):
        as_model(model).predict(X)


def defined(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope["f"]


@pytest.mark.parametrize(
    "source",
    [
        "def f(a): return a * K",
        "k = K\ndef f(a): return a * k",
        "def h(a): return a * h.k\nh.k = K\ndef f(a): return h(a)",
        "import os\nos.environ['A_FACTOR'] = 'K'\ndef f(a): return a * os.environ['A_FACTOR']",
        "def f(a, k=K): return a * k",
        "p = {'k': K}\ndef f(a):\n p['a'] = a\n return p['a'] * p['k']",
        "def h(a): return a * K\ndef f(a): return [h(a) for _ in range(2)][0]",
        "import numpy as np\nt = np.array([K])\ndef f(a): return a * t[0]",
        "class M:\n def __init__(s, k): s.k = k\n def __call__(s, a): return a * s.k\nf = M(K)",
        "class M:\n k = K\ndef f(a): return a * M.k",
        "def make(k): return lambda a: a * k\nf = make(K)",
    ],
)
def test_the_fingerprint_sees_what_decides_the_result(source):
    first, same, other = (fingerprint(defined(source.replace("K", k))) for k in "223")
    assert first == same != other


def test_the_fingerprint_ignores_comments_and_tallies():
    source = "seen = []\nn = 0\ndef f(a):\n global n\n n += 1\n seen.append(a)\n return a"
    function = defined(source)
    function(1)
    assert fingerprint(function) == fingerprint(defined("# a remark\n\n" + source))
    assert fingerprint(functools.partial(function, 1)) != fingerprint(
        functools.partial(function, 2)
    )


def test_the_fingerprint_is_the_same_in_a_new_process():
    code = (
        "import numpy as np; from surefem.core.fingerprint import fingerprint\n"
        "s = {'a', 'b', 'c'}\n"
        "print(fingerprint(lambda a: np.sqrt(a) + len(s) + ('x' in {'x', 'y', 'z'})))"
    )
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1
