"""The README and the manual are followed as a reader would, and print what they show.

A page's blocks are taken in order, in an empty folder:

- ``python`` is run, and must print the ``text`` block that directly follows it, if there is one.
- ``console`` holds commands after ``$``, each with its output. ``...`` stands for any text.
- A block with ``title="FILE"`` is written to that file, and one with ``title="Add to FILE"`` is
  appended. A ``diff`` with a title is applied.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
from scipy import integrate, stats

import surefem as sf
from surefem.workflow.cli import app

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
DECK = DOCS / "how-to/cantilever.inp"
SCHEDULER = "tcp://127.0.0.1:8786"
"""The address in the manual. The tests put that of their own cluster in its place."""

FENCE = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', re.S | re.M)
NUMBER = r"\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]\d\d)?"


class Block(NamedTuple):
    language: str
    title: str | None
    text: str
    output: str | None
    """The text block that directly follows."""


def read(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    text = read(page)
    for fence in FENCE.finditer(text):
        following = re.match(r"\s*^```text\n(.*?)^```$", text[fence.end() :], re.S | re.M)
        yield Block(*fence.groups(), following and following[1])


def pages_with(*languages):
    return [page for page in PAGES if any(b.language in languages for b in blocks(page))]


def is_learned(printed):
    """Learning chooses its runs by the last digits of a fit, which differ between processors."""
    return " solver runs; " in printed


def is_near(shown, printed, paragraph):
    """A learned β or Pf may move by the width of its range, and a count by a factor of three."""
    a, b = (float(number.replace(",", "")) for number in (shown, printed))
    ends = re.search(r"β from (\S+) to (\S+),", paragraph)
    width = float(ends[2]) - float(ends[1]) if ends else 0
    if "e" in shown:
        return abs(stats.norm.isf(a) - stats.norm.isf(b)) <= width
    if "." in shown:
        return abs(a - b) <= width
    return a / 3 <= b <= 3 * a


def squeezed(text):
    return "".join(text.replace("─", "").split())


def agrees(shown, printed):
    """Whether the words and figures are the same, however the lines are wrapped and ruled."""
    pattern, figures = "", []
    for paragraph in shown.split("\n\n"):
        free = rf"(\.\.\.|{NUMBER})" if is_learned(paragraph) else r"(\.\.\.)"
        for i, part in enumerate(re.split(free, paragraph)):
            if i % 2 == 0:
                pattern += re.escape(squeezed(part))
            elif part == "...":
                pattern += ".*?"
            else:
                pattern += f"({NUMBER})"
                figures.append((part, paragraph))
    match = re.fullmatch(pattern, squeezed(printed))
    return bool(match) and all(
        is_near(figure, found, paragraph)
        for (figure, paragraph), found in zip(figures, match.groups(), strict=True)
    )


class Reader:
    """Does what the blocks of a page say, and notes each output that differs from the page."""

    def __init__(self, capfd):
        self.capfd = capfd
        self.scope = {"__name__": "__main__"}
        self.status = 0
        self.differences = []

    def follow(self, block):
        if block.language == "python":
            self.run_python(block)
        elif block.language == "console":
            self.run_console(block)
        elif block.title:
            self.edit(block)

    def run_python(self, block):
        exec(compile(block.text, "manual", "exec"), self.scope)
        printed = self.capfd.readouterr().out
        if block.output in (None, printed):
            return
        if not (is_learned(printed) and agrees(block.output, printed)):
            self.differences.append(f"{block.text}printed:\n{printed}")

    def run_console(self, block):
        steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block.text, re.M)
        assert steps, block.text
        for command, shown in steps:
            printed = self.run_command(command)
            if not agrees(shown, printed):
                self.differences.append(f"$ {command}\n{printed}")
        if block.title and block.title.startswith("Repeat"):
            self.repeat([command for command, _ in steps])

    def repeat(self, commands):
        """The same with batch3, batch4 and so on, until the first command exports nothing."""
        for n in range(3, 12):
            export, *others = (command.replace("batch2", f"batch{n}") for command in commands)
            if self.run_command(export).startswith("Wrote 0 runs"):
                return
            for command in others:
                self.run_command(command)

    def run_command(self, command):
        if command.startswith("surefem "):  # in this process, which has imported it already
            self.status = app(shlex.split(command)[1:], standalone_mode=False) or 0
            assert self.status == 0 or "--require-pass" in command, self.capfd.readouterr().out
        elif command == "echo $?":
            return str(self.status)
        elif shell := shutil.which("sh"):
            subprocess.run([shell, "-c", command], check=True)
        else:
            pytest.skip("This page's commands need sh.")
        return self.capfd.readouterr().out

    def edit(self, block):
        path = Path(block.title.removeprefix("Add to "))
        if block.language == "diff":
            text = patched(read(path), block.text)
        elif block.title.startswith("Add to "):
            text = f"{read(path)}\n{block.text}"
        else:
            text = block.text
        path.write_text(text, encoding="utf-8")


def patched(text, diff):
    """Each run of lines with - gives way to the lines with + after it."""
    for old, new in re.findall(r"((?:^-.*\n)+)((?:^\+.*\n)*)", diff, re.M):
        old, new = (re.sub(r"^.", "", lines, flags=re.M) for lines in (old, new))
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


@pytest.fixture
def scheduler():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        yield cluster.scheduler_address


def follow(page, request, capfd):
    steps = list(blocks(page))
    typed = "".join(block.text for block in steps if block.language == "console")
    if re.search(r"--deck|calculix", typed):
        request.getfixturevalue("ccx")
    if "--deck" in typed:
        shutil.copy(DECK, ".")
    reader = Reader(capfd)
    for block in steps:
        if block.title and SCHEDULER in block.text:
            address = request.getfixturevalue("scheduler")
            block = block._replace(text=block.text.replace(SCHEDULER, address))
        reader.follow(block)
    if reader.differences:
        pytest.fail("\n".join(["The page shows other output.", *reader.differences]), pytrace=False)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")


@pytest.mark.parametrize("page", pages_with("python", "console"), ids=name_of)
def test_the_page_prints_what_it_shows(page, empty_folder, request, capfd, monkeypatch):
    if page.parent != ROOT and page in pages_with("console"):  # the README's report is enough
        monkeypatch.setattr("surefem.workflow.pipeline.run.render_report", lambda *_: "")
    follow(page, request, capfd)


def test_the_readmes_range_holds_the_exact_answer(ccx, empty_folder):
    """The deck is linear, so one run gives the load at which it fails for any modulus."""
    deck = ROOT / "examples/calculix_beam/cantilever.inp"
    markers = next(block for block in blocks(PAGES[0]) if block.language == "diff")
    assert read(deck) == patched(read(DECK), markers.text)
    model = sf.CalculiX(deck, outputs={"u": sf.Frd("DISP", "magnitude", take="max")})
    u = sf.Campaign(model, "run").run(sf.lhs(sf.Inputs({"E": sf.Normal(2e5, sd=1), "F": 1}), 2))
    load_per_modulus = (2000 / 150) / (u.y["u"].iloc[0] * u.x["E"].iloc[0])
    modulus = stats.lognorm(s=0.04997, scale=210000 / (1 + 0.05**2) ** 0.5)
    load = stats.gumbel_r(loc=5000 - 0.57722 * 779.70, scale=779.70)  # sd = 1000
    pf = integrate.quad(lambda E: modulus.pdf(E) * load.sf(load_per_modulus * E), 1.5e5, 3e5)[0]
    lower, upper = re.search(r"Pf from (\S+) to (\S+)", read(PAGES[0])).groups()
    assert float(lower) < pf < float(upper)


def test_a_wrong_figure_is_noticed():
    learned = "PASS β = 2.75, Pf = 2.98e-03\n β from 2.71 to 2.80, x\n 13 solver runs; 150 calls"
    assert agrees(learned.replace("13", "14"), learned)
    for right, wrong in [("2.75", "2.95"), ("e-03", "e-04"), ("13", "40"), ("PASS", "FAIL")]:
        assert not agrees(learned.replace(right, wrong), learned)
    assert agrees("u_max 6.98 ... Solver", "u_max   6.98\n  mises 58\nSolver")
    assert not agrees("u_max 6.99 ... Solver", "u_max   6.98\n  mises 58\nSolver")


def test_the_notebook_prints_what_it_shows(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    def outputs(notebook):
        """What it prints, with a paragraph for each cell and a word for each picture."""
        cells = (cell.get("outputs", []) for cell in notebook.cells)
        parts = ([part.get("text") or " ".join(sorted(part.data)) for part in c] for c in cells)
        return "\n\n".join(map("".join, parts))

    notebook = nbformat.read(DOCS / "notebook.ipynb", as_version=4)
    shown = outputs(notebook)
    client = NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    printed = outputs(client.execute(env=os.environ | {"OMP_NUM_THREADS": "1"}))
    assert agrees(shown, printed), printed
    assert "image/png" in printed


@pytest.mark.parametrize("page", pages_with("toml"), ids=name_of)
def test_the_toml_parses(page):
    for block in blocks(page):
        assert block.language != "toml" or tomllib.loads(block.text), block.text


def prose(page):
    if page.suffix == ".ipynb":
        cells = json.loads(read(page))["cells"]
        return "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```", "", read(page), flags=re.S | re.M)


def anchors(page):
    """As GitHub and the site make them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in [*PAGES, DOCS / "notebook.ipynb", *ROOT.glob("examples/*/README.md")]:
        text = re.sub(r"`[^`]*`", "", prose(page))
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{name_of(page)}: {file}#{anchor}")
    assert broken == []
