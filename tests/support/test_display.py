import io
import sys
import time

import pytest

import surefem as sf
from surefem.support.progress import progress

NAME = "<img src=x>"
INPUTS = sf.Inputs({NAME: sf.Normal(0, sd=1), "b": sf.Normal(0, sd=1)})
PROBLEM = sf.Problem(INPUTS, f"3 - `{NAME}` - b")
X = sf.ccd(INPUTS)
MAKERS = {
    "form": lambda folder: sf.form(PROBLEM),
    "monte carlo": lambda folder: sf.monte_carlo(PROBLEM, n=1000, seed=1),
    "subsets": lambda folder: sf.subset_simulation(PROBLEM, n=1000, seed=1),
    "learn": lambda folder: sf.learn(PROBLEM, budget=10, seed=1),
    "runs": lambda folder: sf.Campaign({"y": f"sqrt(`{NAME}`)"}, folder).run(X),
    "surrogate": lambda folder: sf.fit(X, {f"{NAME}y": X.b}, "response_surface"),
    "sweep": lambda folder: sf.sweep(PROBLEM, {f"{NAME}.mean": [0, 1]}),
    "design": lambda folder: sf.design_for(PROBLEM, f"{NAME}.mean", between=(-3, 3), beta=3),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_it_shows_in_a_terminal_and_a_notebook(kind, tmp_path):
    found = MAKERS[kind](tmp_path)
    assert len(repr(found)) < 1500 and " at 0x" not in repr(found)
    assert "<table" in found._repr_html_() and "<img" not in found._repr_html_()
    assert len(found.to_frame()) and found.plot()._repr_png_().startswith(b"\x89PNG")


def test_inputs_and_fits_show_in_a_notebook():
    tied = INPUTS.replace(correlation={(NAME, "b"): 0.4})._repr_html_()
    assert "<table" in tied and "and b: 0.4" in tied and "<img" not in tied
    fits = sf.fit_distributions(INPUTS.sample(30, seed=1).b, families="normal")._repr_html_()
    assert "<table" in fits and "say little about the tails" in fits


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress("Solver runs", 2) as advance:
        advance(1)
        time.sleep(0.5)
    assert ("Solver runs" in screen.getvalue()) == terminal
