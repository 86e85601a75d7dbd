"""A hook for MkDocs: the API reference, with a page for each package and an entry for each name."""

import dataclasses
import importlib
import json
import re
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
RECORD = (ROOT / "tests/public_api.txt").read_text(encoding="utf-8")
PACKAGES = re.findall(r"^(surefem[\w.]*):", RECORD, re.M)


def page_of(package):
    return f"api/{package.rpartition('.')[2]}.md"


def homes():
    """Each public name with its package: a sub-package, if one lists the name."""
    return {
        name: package for package in PACKAGES for name in importlib.import_module(package).__all__
    }


def members(name, thing):
    """The public methods and properties. A class's own docstring describes its fields."""
    recorded = re.findall(rf"^{name}\.(\w+)", RECORD, re.M)
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return [key for key in recorded if key not in {field.name for field in fields}]


def entry(name, package):
    """The heading of a name, and the line that makes mkdocstrings fill in its docstring."""
    thing = getattr(importlib.import_module(package), name)
    is_top_level = name in importlib.import_module("surefem").__all__
    shown = members(name, thing) or False  # an empty list would show them all
    options = {
        "heading": f"sf.{name}" if is_top_level else f"{package}.{name}",
        "toc_label": name,
        "members": shown,
        "inherited_members": shown,
    }
    return f"::: {place(name, package)}\n    options: {json.dumps(options)}\n"


def place(name, package):
    """Where a name is defined, which is also its anchor."""
    thing = getattr(importlib.import_module(package), name)
    return f"{thing.__module__}.{thing.__qualname__}"


def on_files(files, config):
    for package in PACKAGES:
        names = sorted((name for name, home in homes().items() if home == package), key=str.lower)
        entries = [entry(name, package) for name in names]
        heading = f"# {package}\n\n`sf` stands for `surefem`, as in `import surefem as sf`.\n"
        content = "\n".join([heading, *entries])
        files.append(File.generated(config, page_of(package), content=content))
    return files


def on_page_markdown(markdown, page, **_):
    """On the overview, each public name becomes a link to its entry."""
    if page.file.src_uri != "api.md":
        return markdown
    for name, package in homes().items():
        link = f"[`{name}`]({page_of(package)}#{place(name, package)})"
        markdown = re.sub(rf"(?<!\[)`{name}`", link, markdown)
    return markdown


def is_described(anchor, html):
    """Whether the entry is there, and starts with a paragraph."""
    after_heading = html.partition(f'id="{anchor}"')[2]
    contents = after_heading.partition('class="doc doc-contents')[2].partition(">")[2]
    return contents.lstrip().startswith("<p>")


def on_post_build(config):
    """Fails the build unless the site describes each public name and member."""
    missing = []
    for name, package in homes().items():
        html = Path(config.site_dir, page_of(package)).with_suffix(".html").read_text("utf-8")
        thing, anchor = getattr(importlib.import_module(package), name), place(name, package)
        anchors = [anchor, *(f"{anchor}.{key}" for key in members(name, thing))]
        missing += [anchor for anchor in anchors if not is_described(anchor, html)]
    if missing:
        raise PluginError(f"The API reference lacks {', '.join(missing)}.")
