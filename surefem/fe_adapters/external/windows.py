"""How Windows differs in starting a program. Elsewhere these functions change nothing."""

import os
import re
from collections.abc import Mapping, Sequence

from surefem.errors import SurefemError

IS_WINDOWS = os.name == "nt"


def merged_environment(*layers: Mapping[str, str]) -> dict[str, str]:
    """Later layers win. On Windows ``Path`` and ``PATH`` are one variable."""
    return {
        name.upper() if IS_WINDOWS else name: value
        for layer in layers
        for name, value in layer.items()
    }


def program_names(name: str) -> list[str]:
    """The files that a program's name may mean, in order: ``solve`` may be ``solve.bat``."""
    if not IS_WINDOWS:
        return [name]
    listed = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
    extensions = tuple(filter(None, listed))
    if name.lower().endswith(extensions):
        return [name]
    return [*(name + extension for extension in extensions), name]


def command_line(arguments: Sequence[str]) -> str | list[str]:
    """What to give ``Popen``. A batch file goes through cmd.exe, which has rules of its own."""
    if not IS_WINDOWS or not arguments[0].lower().endswith((".bat", ".cmd")):
        return list(arguments)
    shell = os.environ.get("COMSPEC", "cmd.exe")
    line = " ".join(map(_quoted, arguments))
    return f'"{shell}" /d /e:on /v:off /s /c "{line}"'


def _quoted(argument: str) -> str:
    if "\n" in argument or "\r" in argument:
        raise SurefemError(f"A batch file cannot take a line break in an argument: {argument!r}.")
    if argument and not re.search(r'[\s&|<>^()"%]', argument):
        return argument
    text = re.sub(r'(\\+)("|$)', r"\1\1\2", argument)
    text = text.replace('"', '""')
    # Quotes do not stop %NAME%. An empty slice of a variable after each % does.
    text = text.replace("%", "%%cd:~,%")
    return f'"{text}"'
