"""Fills the report's template."""

import datetime
from importlib import resources

from jinja2 import StrictUndefined
from jinja2.sandbox import SandboxedEnvironment


def fill_template(**contents: object) -> str:
    """The page. All text in ``contents`` is escaped."""
    source = resources.files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    environment = SandboxedEnvironment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(source).render(contents, date=datetime.date.today().isoformat())
