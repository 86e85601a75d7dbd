"""The files that a solver's main input names, which must go to each run with it."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from surefem.errors import SurefemError
from surefem.fe_adapters.external.files import Loader, inner_name, named_paths


class Companions:
    """A recipe's ``templates``, ``files`` and ``shared``: the user's, and those that it finds.

    ``main`` is the template that ``option`` gives. It runs as ``name``, or under its own name.
    """

    def __init__(self, option: str, main: Any, options: Mapping[str, Any], name: str = "") -> None:
        base = Path(options.get("base", ".")).absolute()
        [(own_name, self.path)] = named_paths(option, [main], base)
        self.name = name or own_name
        self._options = {
            key: dict(named_paths(key, options.get(key, ()), base))
            for key in ("templates", "files", "shared")
        }
        if self._is_given(self.name):
            raise SurefemError(f"'{self.name}' is the {option}. Leave it out of the other files.")
        self._options["templates"][self.name] = self.path

    def options(self) -> dict[str, dict[str, Path]]:
        return self._options

    def add(self, name: str, option: str) -> bool:
        """Lists a file beside the main one under ``option``. False if it is listed already."""
        path = PureWindowsPath(name)
        if path.anchor or ".." in path.parts:
            raise SurefemError(
                f"{self.path.name} names {name}, outside its own folder. Name the file alone, and "
                "list its path under 'files' or 'shared'."
            )
        name = inner_name(name)
        if self._is_given(name):
            return False
        self._options[option][name] = self.path.parent / name
        return True

    def add_includes(self, names_in: Callable[[str], Iterable[str]]) -> list[str]:
        """Makes templates of the included files, at any depth. Gives every template's text."""
        loader = Loader()
        paths = list(self._options["templates"].values())
        texts = []
        for path in paths:
            text = loader.load(path).data.decode("utf-8", "replace")
            texts.append(text)
            for name in names_in(text):
                if self.add(name, "templates"):
                    paths.append(self._options["templates"][inner_name(name)])
        return texts

    def _is_given(self, name: str) -> bool:
        listed = (each for names in self._options.values() for each in names)
        return any(name == each or name.startswith(f"{each}/") for each in listed)
