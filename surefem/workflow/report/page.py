"""Fills the report's template."""

import datetime
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources

from jinja2 import StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from surefem.workflow.report.blocks import UNBROKEN, Block, Chapter, Grid, Words

_SHORT_TABLE = 12


def fill_template(chapters: Iterable[Chapter], **contents: object) -> str:
    """The page. All text in ``chapters`` and ``contents`` is escaped."""
    source = resources.files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    environment = SandboxedEnvironment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["css"] = _css_text
    return environment.from_string(source).render(
        contents,
        chapters=_with_appendix(chapters),
        today=datetime.date.today().isoformat(),
        unbroken=UNBROKEN,
    )


def _css_text(text: str) -> str:
    """Each character as its number, so that none can end a string of the style sheet."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def _with_appendix(chapters: Iterable[Chapter]) -> list[Chapter]:
    """Long tables move to a last chapter, and leave their number behind."""
    moved: list[Block] = []

    def placed(block: Block) -> Block:
        if not (isinstance(block, Grid) and block.appendix and len(block.rows) > _SHORT_TABLE):
            return block
        name = f"A{len(moved) + 1}"
        moved.append(replace(block, caption=f"Table {name}. {block.caption}"))
        return Words(f"{block.caption}: see table {name} in the appendix.")

    kept = [Chapter(each.title, [placed(block) for block in each.blocks]) for each in chapters]
    return [*kept, Chapter("Appendix", moved)] if moved else kept
