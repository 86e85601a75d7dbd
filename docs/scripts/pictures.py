"""Draws docs/pictures and runs the notebook. Run it again when the pages' studies change.

The pictures come from the pages' own blocks, so they show what a reader gets.
"""

import base64
import contextlib
import io
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
from nbclient import NotebookClient
from PIL import Image

import surefem as sf
from surefem.support.plotting import BLUE, GREY, RED
from surefem.workflow.cli import app

DOCS = Path(__file__).resolve().parents[1]


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return "\n".join(re.findall(rf"^```{language}[^\n]*\n(.*?)^```", text, re.S | re.M))


def save(picture, name):
    """Saves a figure or a PNG file with few colours, which keeps it small."""
    if hasattr(picture, "savefig"):
        figure, picture = picture, io.BytesIO()
        figure.savefig(picture, dpi=110, bbox_inches="tight")
    image = Image.open(picture).convert("RGB")
    image.thumbnail((1100, 1100))
    image.quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / "pictures" / name, optimize=True)


def tutorial():
    Path("tunnel.toml").write_text(blocks("tutorial.md", "toml"), encoding="utf-8")
    for command in ("solve", "run"):
        app([command, "tunnel.toml"], standalone_mode=False)
    save("tunnel.run/solve/overview.png", "tutorial-run.png")
    report = Path("tunnel.run/report.html").read_text(encoding="utf-8")
    images = re.findall(r"<img [^>]*>", report)
    lining = [image for image in images if "design point" in image][-1]
    data = base64.b64decode(re.search(r'base64,([^"]*)', lining)[1])
    save(io.BytesIO(data), "tutorial-limit-state.png")


def updating():
    Path("study.toml").write_text(blocks("how-to/updating.md", "toml"), encoding="utf-8")
    save(sf.run_study("study.toml").updated["settlement"].plot(name="mv"), "updating.png")


def confirmation():
    page = {"__name__": "__main__"}
    exec(blocks("confirmation.md", "python"), page)
    stretch, surrogate, inputs = np.vectorize(page["stretch"]), page["surrogate"], page["inputs"]
    design, runs = sf.ccd(inputs), page["campaign"].stored_points(inputs.names)
    _, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

    force = np.linspace(90, 270, 361)
    fitted = surrogate.predict({"F": force, "fy": np.full_like(force, 355)})["stretch"]
    left.plot(force, stretch(force, 355), color=RED, label="solver")
    left.plot(force, fitted, "--", color=BLUE, label="surrogate")
    left.plot(design.F, stretch(design.F, design.fy), "ko", label="runs of the design")
    left.axhline(4, color=GREY, linewidth=1, label="failure at 4 mm")
    left.set(xlabel="F (kN), with fy at its mean", ylabel="stretch (mm)", ylim=(0, 7))
    left.legend(frameon=False, loc="upper left")

    F, fy = np.meshgrid(np.linspace(50, 270, 221), np.linspace(240, 500, 261))
    fitted = surrogate.predict({"F": F.ravel(), "fy": fy.ravel()})["stretch"]
    right.contourf(F, fy, stretch(F, fy), [4, np.inf], colors="#f7dcd9")
    right.contour(F, fy, stretch(F, fy), [4], colors=RED)
    right.contour(F, fy, np.reshape(fitted, F.shape), [4], colors=BLUE, linestyles="--")
    right.plot(runs.F, runs.fy, "o", color=GREY, fillstyle="none", label="runs of learning")
    right.plot(design.F, design.fy, "ko")
    right.text(228, 290, "the tie\nfails", color=RED, ha="center")
    right.set(xlabel="F (kN)", ylabel="fy (MPa)", xlim=(50, 270), ylim=(240, 500))
    right.legend(frameon=False, loc="upper left")
    save(right.figure, "confirmation.png")


def parts():
    figure, ax = plt.subplots(figsize=(10, 2))
    names = [
        "Inputs",
        "Runs of\nthe solver",
        "Surrogate",
        "Pf and\nits range",
        "Verdict\nand report",
    ]
    box = {"boxstyle": "round,pad=0.6", "facecolor": "#e8f0f8", "edgecolor": BLUE}
    texts = [
        ax.text(x, 0, name, bbox=box, ha="center", va="center") for x, name in enumerate(names)
    ]

    def arrow(start, end, **style):
        ends = {"patchA": texts[start].get_bbox_patch(), "patchB": texts[end].get_bbox_patch()}
        ax.annotate("", (end, 0), (start, 0), arrowprops={"arrowstyle": "-|>", **ends, **style})

    for start in range(len(names) - 1):
        arrow(start, start + 1, color="black")
    arrow(3, 1, color=RED, connectionstyle="arc3,rad=-0.4")
    ax.text(2, -0.95, "not confirmed: run where failure begins", color=RED, ha="center")
    ax.text(3.47, 0.08, "confirmed", ha="center", fontsize="small")
    ax.set(xlim=(-0.3, 4.35), ylim=(-1, 0.4))
    ax.set_axis_off()
    save(figure, "parts.png")


def notebook():
    book = nbformat.read(DOCS / "notebook.ipynb", as_version=4)
    NotebookClient(book, record_timing=False).execute()
    book.metadata.language_info = {"name": "python"}
    nbformat.write(book, DOCS / "notebook.ipynb")


if __name__ == "__main__":
    for draw in (tutorial, updating, confirmation, parts, notebook):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            draw()
