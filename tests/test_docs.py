"""The code in the README and the manual runs as it stands."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """Each Python block, with the text block that directly follows it, or None."""
    pattern = r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```)?"
    found = re.finditer(pattern, page.read_text(encoding="utf-8"), re.S | re.M)
    return [match.groups() for match in found]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for code, shown in blocks(page):
        exec(compile(code, page.name, "exec"), scope)
        printed = capsys.readouterr().out
        assert shown is None or printed == shown
    assert len(scope) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target in re.findall(r"\]\((?!http)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
