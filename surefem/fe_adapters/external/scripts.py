"""The user's files that a script may use without being told to: modules, scripts and data."""

import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from surefem.core.identity.imports import imported_files, imports_in, module_files
from surefem.core.identity.user_code import is_library_file, is_script

_WORD = re.compile(r"(?:[A-Za-z]:)?[\w./\\-]+")
_WRITES = re.compile(r""">|['"][wa][b+]?['"]|\.log\b|write_text|to_csv|savetxt""")
"""A line with one of these may name a file that the script writes."""
_COMMENT = re.compile(r"^\s*(#|%|//|rem\b).*", re.M | re.I)
_MOST_BYTES = 2_000_000


def modules_beside(script: Path) -> dict[str, Path]:
    """The modules and packages in a Python script's folder that it imports, by their path there."""
    if script.suffix != ".py":
        return {}
    files = imported_files([script], [script.parent])
    inside = (file for file in files if file.is_relative_to(script.parent))
    return {file.relative_to(script.parent).as_posix(): file for file in inside}


def files_used(
    scripts: Iterable[Path],
    sources: Iterable[bytes],
    modules: Iterable[str],
    env: Mapping[str, str],
    local: Collection[str],
) -> list[Path]:
    """The other files that the scripts import or name, directly or through each other.

    ``sources`` are Python texts that run in the folder of a run, and ``modules`` are started with
    ``-m``. ``local`` are the names that belong to that folder.
    """
    search = _search_path(env)
    names = [name for source in sources for name in imports_in(source)[0]]
    names += [f"{module}.__main__" for module in modules]
    files = [file for file in scripts if os.path.isfile(file)]
    count = len(files)
    files += dict.fromkeys(file for name in names for _, file in module_files(name, search))
    imported: set[Path] = set()
    for file in files:
        found = list(_named_in(file, local))
        if file.suffix == ".py" and file not in imported:
            found += imported_files([file], [file.parent, *search])
            imported.update(found)
        files += [each for each in dict.fromkeys(found) if each not in files]
    return files[count:]


def _search_path(env: Mapping[str, str]) -> list[Path]:
    listed = env.get("PYTHONPATH", os.environ.get("PYTHONPATH", "")).split(os.pathsep)
    folders = (each for each in (*listed, *sys.path[1:]) if os.path.isabs(each))
    return [Path(each) for each in folders if not is_library_file(os.path.join(each, ""))]


def _named_in(script: Path, local: Collection[str]) -> Iterator[Path]:
    if script.stat().st_size > _MOST_BYTES or not (is_script(script.name) or _has_shebang(script)):
        return
    text = _COMMENT.sub("", script.read_bytes().decode("utf-8", "replace"))
    lines = [(_WORD.findall(line), bool(_WRITES.search(line))) for line in text.splitlines()]
    words = dict.fromkeys(
        word for words, writes in lines for word in words if is_script(word) or not writes
    )
    inner = (script.parent / word for word in words if "." not in word and "/" not in word)
    folders = [script.parent, *filter(os.path.isdir, inner)]
    for word in words:
        if word in local or not ("." in word or "/" in word):
            continue
        # "$HERE/solve.sh" leaves "HERE/solve.sh", and "$(dirname $0)/solve.sh" leaves "/solve.sh".
        for name in dict.fromkeys([word, word.partition("/")[2]]):
            for path in (Path(os.path.normpath(folder / name)) for folder in folders):
                if os.path.isfile(path) and not _is_of_system(str(path)):
                    yield path


def _has_shebang(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(2) == b"#!"


def _is_of_system(path: str) -> bool:
    return is_library_file(path) or path.startswith(("/bin/", "/usr/", "/etc/", "/proc/", "/dev/"))
