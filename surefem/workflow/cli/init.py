"""``surefem init``: a study to start from."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from surefem.errors import SurefemError, check_choice

_PACKAGE = Path(__file__).parents[2]
_OF_ANOTHER_EXAMPLE = re.compile(rb'"\.\./(\w+)/([\w.]+)"')
"""The path of a file that two examples share. It is copied beside the study too."""


def examples() -> dict[str, Path]:
    """A file or a folder by name. A wheel has them in the package, and a checkout beside it."""
    folder = _PACKAGE.parent / "examples"
    if not (_PACKAGE.parent / "pyproject.toml").is_file() or not folder.is_dir():
        folder = _PACKAGE / "examples"
    found = [*folder.glob("*.toml"), *(study.parent for study in folder.glob("*/study.toml"))]
    return {path.stem: path for path in sorted(found)}


def write_starter(path: Path, example: str | None) -> None:
    """Writes the starter study or an example to ``path``, with its other files beside it."""
    _check_not_a_folder(path)
    source = Path(__file__).with_name("starter.toml")
    if example is not None:
        source = examples()[check_choice("example", example, examples())]
    study, others = source, []
    if source.is_dir():
        study = source / "study.toml"
        others = [file for file in source.iterdir() if file.is_file() and file != study]
    text = study.read_bytes()
    for folder, name in _OF_ANOTHER_EXAMPLE.findall(text):
        others.append(source.parent / folder.decode() / name.decode())
    contents = {path.with_name(file.name): file.read_bytes() for file in others}
    if path in contents:
        raise SurefemError(f"The example has a file {path.name}. Give the study another name.")
    contents[path] = text
    for target in contents:
        if target == path or target.suffix == ".toml":
            contents[target] = _OF_ANOTHER_EXAMPLE.sub(rb'"\2"', contents[target])
    write_new(path, contents)


def _check_not_a_folder(study: Path) -> None:
    if study.is_dir():
        raise SurefemError(f"{study} is a folder. Name the file, such as {study / 'study.toml'}.")


def write_new(study: Path, files: Mapping[Path, bytes]) -> None:
    """Writes all the files of a study. If one of them exists already, it writes none."""
    _check_not_a_folder(study)
    for target in files:
        if os.path.lexists(target):
            raise SurefemError(f"{target} exists. Choose another name or folder.")
    try:
        for target, data in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(data)
    except OSError as error:
        raise SurefemError(f"Cannot write {error.filename or study}: {error.strerror}.") from None
