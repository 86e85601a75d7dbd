"""``surefem init``: a study to start from."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

from surefem.errors import SurefemError


def write_starter(path: Path) -> None:
    text = resources.files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise SurefemError(f"{path} exists. Give another name.") from None
    except OSError as error:
        raise SurefemError(f"Cannot write {path}: {error.strerror}.") from None
