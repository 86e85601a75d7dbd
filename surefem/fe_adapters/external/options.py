"""Checks on the options of an external model."""

from collections.abc import Mapping
from typing import Any

from surefem.errors import SurefemError
from surefem.fe_adapters.external.files import COMMANDS, RECORD, STDERR, STDOUT, inner_name
from surefem.fe_adapters.external.readers.basic import Reader
from surefem.fe_adapters.external.readers.pattern import compile_regex


def several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def check_delimiters(pair: Any) -> tuple[str, str]:
    if len(several(pair)) != 2 or not all(isinstance(text, str) and text for text in pair):
        raise SurefemError(f'delimiters must be a pair such as ["<", ">"], not {pair!r:.60}.')
    return pair[0], pair[1]


def check_outputs(outputs: Any) -> dict[str, Reader]:
    if not isinstance(outputs, Mapping) or not outputs:
        raise SurefemError("outputs must map at least one name to a reader.")
    for name, reader in outputs.items():
        if not isinstance(name, str) or not isinstance(reader, Reader):
            raise SurefemError(
                f"The output {name!r} needs a reader, such as Pattern(file, regex) or "
                f"Parser(file, function), not {reader!r:.60}."
            )
    return dict(outputs)


def check_patterns(fail_on: Any) -> dict[str, list[str]]:
    by_file = fail_on if isinstance(fail_on, Mapping) else {STDOUT: fail_on, STDERR: fail_on}
    return {
        inner_name(name): [compile_regex(regex).pattern for regex in several(regexes)]
        for name, regexes in by_file.items()
        if several(regexes)
    }


def check_ignored(regexes: Any) -> list[str]:
    compiled = [compile_regex(regex) for regex in several(regexes)]
    for regex in compiled:
        if regex.search(""):
            raise SurefemError(
                f"'{regex.pattern}' in ignore_lines would hide every sign of failure. Give words "
                "of the one line that does no harm."
            )
    return [regex.pattern for regex in compiled]


def check_env(env: Any) -> dict[str, str]:
    if not isinstance(env, Mapping) or any(
        "=" in str(name) or "\0" in f"{name}{value}" for name, value in env.items()
    ):
        raise SurefemError("env must map the names of environment variables to their values.")
    return {str(name): str(value) for name, value in env.items()}


def check_names(inputs: list[str], scripts: set[str], results: set[str]) -> None:
    """Refuses files of a run that have the same name. Case is ignored, as on some disks."""
    seen = {RECORD, COMMANDS}
    for name in inputs:
        if name.casefold() in seen:
            raise SurefemError(f"Two files would both be written as '{name}'.")
        seen.add(name.casefold())
    seen |= {name.casefold() for name in scripts}
    for name in sorted(results):
        if name.casefold() in seen:
            raise SurefemError(
                f"'{name}' is both given to the solver and read as its result, so an old value "
                "could pass for a new one. Leave it out of the templates and files."
            )
