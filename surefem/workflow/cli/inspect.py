"""``surefem inspect``: reader lines for what a result file holds."""

import json
from pathlib import Path

from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters.external.readers.contents import SUFFIXES, examples_in


def describe(path: Path) -> list[str]:
    """Lines for ``[model.outputs]``. Each has been read once, and shows its value."""
    if not path.exists():
        raise SurefemError(f"There is no {path}.")
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    files = [file for file in files if file.suffix.lower() in SUFFIXES]
    if not files:
        raise SurefemError(f"inspect knows only these files: {', '.join(SUFFIXES)}.")
    lines = ["[model.outputs]", "# Each is the largest size at the last time. Edit to suit."]
    count = 0
    for file in files:
        try:
            readers = examples_in(file)
        except RunFailed as error:
            lines.append(f"# {file.name}: {error}")
            continue
        if not readers:
            lines.append(f"# {file.name} holds no results that inspect knows.")
        for reader in readers:
            given = {k: v for k, v in vars(reader).items() if v and not k.startswith("_")}
            keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in given.items())
            try:
                value = reader.read(file)
            except RunFailed as error:
                lines.append(f"# {keys}: {error}")
                continue
            count += 1
            lines.append(f"y{count} = {{ {keys} }}  # {value:.6g}")
    return lines
