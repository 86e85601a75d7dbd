"""A hook for MkDocs: makes a page of each notebook, and of each linked file outside docs/.

So a link such as ``../examples/footing.toml`` works both in the repository and on the site.
"""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?!\w+:)(?P<target>[^)#\s]+)", re.S)
LANGUAGES = {".toml": "toml", ".py": "python", ".json": "json"}
PICTURES = {".png", ".svg"}


def address(path):
    """Where a file of the repository lies among the site's sources."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix().replace(".ipynb", ".md")
    ending = "" if path.suffix in {".md", *PICTURES} else ".md"
    return f"repository/{path.relative_to(ROOT).as_posix()}{ending}"


def linked_from(path, markdown):
    targets = (match["target"] for match in CODE_OR_LINK.finditer(markdown))
    return [(path.parent / target).resolve() for target in targets if target]


def with_site_links(path, markdown):
    def replace(match):
        if not match["target"]:
            return match[0]
        target = address((path.parent / match["target"]).resolve())
        return f"]({posixpath.relpath(target, posixpath.dirname(address(path)) or '.')}"

    return CODE_OR_LINK.sub(replace, markdown)


def notebook_parts(path):
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text")})
            if "image/png" in data:
                yield f"![The cell's plot](data:image/png;base64,{data['image/png'].strip()})"
            else:
                yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"


def as_markdown(path):
    if path.suffix == ".ipynb":
        download = f'<a href="{path.name}" download>Download this notebook</a>'
        return "\n\n".join([*notebook_parts(path), download])
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    language = LANGUAGES.get(path.suffix, "text")
    return f"# {path.relative_to(ROOT).as_posix()}\n\n````{language}\n{text}````\n"


def on_files(files, config):
    waiting = [*DOCS.rglob("*.md"), *DOCS.rglob("*.ipynb")]
    seen = set(waiting)
    while waiting:
        path = waiting.pop()
        if path.suffix in PICTURES:
            content = path.read_bytes()
        else:
            markdown = as_markdown(path)
            content = with_site_links(path, markdown)
            for target in linked_from(path, markdown):
                if target.is_file() and not target.is_relative_to(DOCS) and target not in seen:
                    seen.add(target)
                    waiting.append(target)
        if original := files.get_file_from_path(address(path)):
            files.remove(original)
        files.append(File.generated(config, address(path), content=content))
    return files
