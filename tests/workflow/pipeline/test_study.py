import json
import re
from html.parser import HTMLParser

import pandas as pd
import pytest

import surefem as sf

PLAIN = """
[inputs]
R = { dist = "normal", mean = 10, sd = 1.2 }
S = { dist = "normal", mean = 5, sd = 1.6 }
[limit_states]
margin = "R - S"
[reliability]
methods = ["form"]
"""
MODEL = '[model]\nkind = "python"\nfile = "beam.py"\nfunction = "beam"\n'


def write(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "beam.py").write_text("def beam(R, S):\n    return {'spare': R - S}\n")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


@pytest.mark.long
def test_the_demo(root, cli, tmp_path):
    done = cli("run", root / "examples/tunnel_a.toml", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "wall: Confirmed by the solver. PASS" in done.stdout and "Warning" not in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    results = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    assert results["runs"]["rows"] == len(pd.read_csv(tmp_path / "runs.csv")) > 30
    assert results["verdicts"]["wall"]["beta"] == pytest.approx(2.48, abs=0.06)
    assert results["verdicts"]["lining"]["outcome"] == "fail"
    wall = results["limit_states"]["wall"]
    for method in ("form", "sorm", "monte_carlo"):
        assert wall[method]["beta"] == pytest.approx(2.5, abs=0.1)
    assert wall["monte_carlo"]["calls"] == 10**7
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    parts = ["Verdict", "Next step", "axisymmetric elements", "Inputs", "Design and runs"]
    parts += ["The limit state in c and p0", "Importance", "Histogram of g", "Convergence"]
    parts += ["Predicted against", "Residuals", "Wall profile"]
    assert sorted(parts, key=page.index) == parts

    thesis = (root / "examples/tunnel_a.toml").read_text().replace("[learning]\n", "")
    again = sf.run_study(write(tmp_path, thesis.replace("10_000_000", "1e4")), out=tmp_path)
    assert (again.runs.solved, again.runs.reused) == (0, 25)
    assert again.limit_states["wall"]["form"].beta == pytest.approx(2.59, abs=0.08)
    assert not again.verdicts["wall"].confirmed and again.verdicts["wall"].outcome == "undecided"


def test_formulas_alone_and_an_unused_input(tmp_path):
    found = sf.run_study(write(tmp_path, PLAIN.replace("[inputs]", "[inputs]\nPsi = 3")))
    assert found.limit_states["margin"]["form"].beta == pytest.approx(2.5)
    assert "Psi" in found.warnings[0] and (tmp_path / "study.run/report.html").exists()


@pytest.mark.parametrize("rest", ["", '[design]\nkind = "lhs"\nn = 12\n[campaign]\njobs = 2'])
def test_a_python_model_under_an_awkward_path(tmp_path, rest):
    text = PLAIN.replace("R - S", "spare") + MODEL + rest
    found = sf.run_study(write(tmp_path / "My Projects" / "Böschung (v2)", text))
    assert found.limit_states["margin"]["form"].beta == pytest.approx(2.5)
    assert (found.runs is None) == (rest == "")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sd = 1.2", "cov = 12", "For 12%, write 0.12"),
        ("methods", "samples = 100\nmethods", "is not among its methods"),
        ("R - S", "S - R", "more likely than not"),
    ],
)
def test_likely_slips_reach_the_report(tmp_path, old, new, words):
    folder = sf.run_study(write(tmp_path, PLAIN.replace(old, new))).folder
    assert words in (folder / "report.html").read_text("utf-8")


def test_users_text_stays_text(tmp_path):
    name = "=<img src=x>$\\frac$"
    text = f"title = '<script>alert(1)</script>'\n{PLAIN}".replace("\nS =", f"\n'{name}' =")
    sf.run_study(write(tmp_path, text.replace('"R - S"', f"'R - `{name}`'")), out=tmp_path)
    tags, words = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "<script>alert(1)</script>" in words and name in words
    for tag, attributes in tags:
        assert tag != "script"
        assert attributes.get("src", attributes.get("href", "data:")).startswith("data:")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[limit_states]", "[limit_state]", "Did you mean 'limit_states'"),
        ("methods", "method", "[reliability]: Unknown key 'method'. Did you mean 'methods'"),
        ('"form"', '"montecarlo"', "Did you mean 'monte_carlo'"),
        ("methods", "seed = 1\nmethods", "belongs at the top"),
        ("methods", 'samples = "many"\nmethods', "'samples' should be a valid integer"),
        ("methods", "form.stepp = 1\nmethods", "Did you mean 'step'"),
        ("sd = 1.2", "std = 1.2", "[inputs] R: Unknown key 'std'"),
        ("sd = 1.2", "sd = 1,2", "point, not a comma"),
        ("sd = 1.2", "sd = 1.2, cov = 0.1", "[inputs] R"),
        ('dist = "normal"', 'dist = "lognormall"', "Did you mean 'lognormal'"),
        ("[lim", '"R, S" = 0.5\n[lim', "belongs under [correlation]"),
        ("[lim", MODEL + '[surrogate]\nkind = "extra_trees"\n[lim', "no gradient"),
        ("dist =", "distribution =", "Did you mean 'dist'"),
        ('"R - S"', "R - S", "line 6"),
        ('"R - S"', '"R - s"', "Did you mean 'S'"),
        ("[lim", '[correlation]\n"R, T" = 0.5\n[lim', "[correlation]"),
        ("[lim", '[model]\nkind = "tunel"\n[lim', "Did you mean 'tunnel'"),
        ("[lim", '[model]\nkind = "tunnel"\nradios = 1\n[lim', "Did you mean 'radius'"),
        ("[lim", MODEL.replace("beam.py", "none.py") + "[lim", "no Python file"),
        ("[lim", MODEL + '[design]\nkind = "lhs"\n[lim', "[design]: The key 'n' is missing"),
        ("[lim", MODEL + '[surrogate]\ntransform = "logg"\n[lim', "Did you mean 'log'"),
        ("[lim", '[design]\nkind = "ccd"\n[lim', "need a [model]"),
    ],
)
def test_mistakes_are_named_before_any_run(tmp_path, old, new, words):
    with pytest.raises(sf.SurefemError, match=re.escape(words)):
        sf.run_study(write(tmp_path, PLAIN.replace(old, new, 1)))
    assert not (tmp_path / "study.run").exists()


def test_bad_input_exits_with_2_and_no_traceback(cli, tmp_path):
    done = cli("run", tmp_path / "missing.toml")
    assert done.returncode == 2
    assert "missing.toml" in done.stderr and "Traceback" not in done.stderr
