"""Analysis drivers written for Dakota, through its parameters and results files."""

import math
import os
import re
import shlex
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surefem.core.parametric import BadParameter
from surefem.errors import RunFailed, SurefemError
from surefem.fe_adapters.external.commands import as_lines
from surefem.fe_adapters.external.files import Carried, inner_name
from surefem.fe_adapters.external.model import External
from surefem.fe_adapters.external.readers.basic import Reader, number, read_text

_APREPRO = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_VALUE = re.compile(r"[-+]?(?:\.?\d[-+.\deEdD]*|nan|inf(?:inity)?)|\*+", re.I)


class Dakota(External):
    """An analysis driver that was written for Dakota, as a model.

    surefem writes Dakota's parameters file, and calls the driver with the names of the parameters
    file and the results file as its last arguments. As under Dakota, these names are also in
    ``DAKOTA_PARAMETERS_FILE`` and ``DAKOTA_RESULTS_FILE``, and PATH starts with the folder of the
    run and ``base``. Dakota itself is not needed.

    Parameters
    ----------
    command : list
        The analysis driver and its arguments.
    inputs, outputs : list of str
        The descriptors, in the order that the driver expects. Only values are asked for, never
        gradients.
    parameters_file, results_file : str, default "params.in" and "results.out"
        The names of the two files.
    aprepro : bool, default False
        Whether the parameters file has the APREPRO format.
    analysis_components : list of str, optional
        Texts that the parameters file passes on to the driver.
    **options
        Any option of ``External``: ``templates``, ``files``, ``shared``, ``timeout``, ``env``,
        ``delimiters``, ``format``, ``exit_codes``, ``fail_on``, ``ignore_lines``, ``retries``,
        ``keep``, ``noise`` and ``base``.

    Examples
    --------
    ``prepare`` writes the files of a run without calling the driver.

    >>> from pathlib import Path
    >>> import surefem as sf
    >>> beam = sf.Dakota(["driver.sh"], inputs=["w", "t"], outputs=["area"])
    >>> beam.prepare({"w": 2.5, "t": 4}, Path("beam"))
    >>> Path("beam/params.in").read_text().split()[:4]
    ['2', 'variables', '2.500000000000000e+00', 'w']
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        inputs: Sequence[str],
        outputs: Sequence[str],
        parameters_file: str = "params.in",
        results_file: str = "results.out",
        aprepro: bool = False,
        analysis_components: Sequence[str] = (),
        **options: Any,
    ) -> None:
        self._variables = _descriptors("inputs", inputs)
        responses = _descriptors("outputs", outputs)
        self._parameters, self._aprepro = inner_name(parameters_file), bool(aprepro)
        self._results_file = inner_name(results_file)
        self._components = _components(analysis_components)
        self._driver = " ".join(as_lines(command)[-1])
        readers = {name: _Response(results_file, name, responses) for name in responses}
        lines = [[*line, self._parameters, self._results_file] for line in as_lines(command)]
        super().__init__(lines, outputs=readers, **options)
        self.input_names = tuple(dict.fromkeys([*self._variables, *self.input_names]))

    def check_field(self, name: str) -> None:
        if name in self._variables:
            raise SurefemError(
                f"'{name}' is a random field, and a parameters file holds single numbers. Leave "
                "it out of inputs, and write it with a template."
            )
        super().check_field(name)

    def signature(self) -> Any:
        parts = [super().signature(), self._variables, self.output_names, self._aprepro]
        return [*parts, self._components] if self._components else parts

    def _environment(self, folder: Path) -> dict[str, str]:
        given = super()._environment(folder)
        name = next((key for key in given if key.upper() == "PATH" and os.name == "nt"), "PATH")
        search = given.get(name, os.environ.get("PATH", os.defpath))
        return {
            "DAKOTA_PARAMETERS_FILE": self._parameters,
            "DAKOTA_RESULTS_FILE": self._results_file,
            **given,
            name: os.pathsep.join([str(folder), os.curdir, str(self._base), search]),
        }

    def _shell_lines(self) -> list[str]:
        files = {"PARAMETERS": self._parameters, "RESULTS": self._results_file}
        lines = [f"export DAKOTA_{kind}_FILE={shlex.quote(name)}" for kind, name in files.items()]
        base = shlex.quote(str(self._base))
        return [*lines, *super()._shell_lines(), f'export PATH="$PWD":.:{base}:"$PATH"']

    def _generated(self) -> list[str]:
        return [self._parameters]

    def _render(self, point: Mapping[str, float]) -> dict[str, Carried]:
        for name in self._variables:
            if not math.isfinite(point[name]):
                raise BadParameter(f"'{name}' is {point[name]}, so the driver was not started.")
        values = [(name, f"{point[name]:.15e}") for name in self._variables]
        blocks: dict[str, Sequence[tuple[str, object]]] = {
            "variables": values,
            "functions": [(f"ASV_{i}:{n}", 1) for i, n in enumerate(self.output_names, 1)],
            "derivative_variables": [(f"DVV_{i}:{n}", i) for i, n in enumerate(self._variables, 1)],
            "analysis_components": [
                (f"AC_{i}:{self._driver}", _quoted(text) if self._aprepro else text)
                for i, text in enumerate(self._components, 1)
            ],
        }
        titles = _APREPRO if self._aprepro else {title: title for title in _APREPRO}
        rows = [row for t, block in blocks.items() for row in [(titles[t], len(block)), *block]]
        # Drivers name scratch files after the id, so it differs between points.
        rows.append((titles["eval_id"], zlib.crc32(repr(values).encode()) % 999_999_999 + 1))
        rows.append((titles["metadata"], 0))
        layout = "{{ {0:<15} = {1:>22} }}" if self._aprepro else " {1:>22} {0}"
        text = "".join(f"{'':20}{layout.format(*row)}\n" for row in rows)
        return {**super()._render(point), self._parameters: Carried(text.encode())}


@dataclass(frozen=True)
class _Response(Reader):
    """Reads a results file by position, as Dakota does, or by label if all outputs have one."""

    file: str
    name: str
    names: tuple[str, ...]

    def read(self, path: Path) -> float:
        text = read_text(path).strip()
        if text[:4].casefold() == "fail":
            raise RunFailed("The driver reports a failure.")
        values: list[str] = []
        labels: dict[str, int] = {}
        for word in re.sub(r"(?<!\S)\[.*", "", text, flags=re.S).split():  # [ starts the gradients
            if _VALUE.fullmatch(word):
                values.append(word)
            elif not values or len(values) - 1 in labels.values():
                raise RunFailed(f"Found '{word:.40}' where a value belongs.")
            else:
                labels[word] = len(values) - 1
        if len(values) != len(self.names):
            raise RunFailed(f"It holds {len(values)} values for {len(self.names)} outputs.")
        if set(labels) == set(self.names):
            return number(values[labels[self.name]])
        if any(labels.get(name, i) != i for i, name in enumerate(self.names)):
            raise RunFailed("Its labels contradict the order of the outputs.")
        return number(values[self.names.index(self.name)])


def _quoted(text: str) -> str:
    """The text in quotes, as Dakota writes it: with the opening quote at a fixed column."""
    return '"'.rjust(22) + f'{text}"'


def _components(texts: Any) -> tuple[str, ...]:
    is_list = isinstance(texts, list | tuple)
    if not is_list or not all(isinstance(text, str) and text.isprintable() for text in texts):
        raise SurefemError("analysis_components must be a list of texts, each of one line.")
    return tuple(texts)


def _descriptors(option: str, names: Any) -> tuple[str, ...]:
    if (
        not isinstance(names, list | tuple)
        or not all(isinstance(name, str) and name.split() == [name] for name in names)
        or not 0 < len(set(names)) == len(names)
    ):
        raise SurefemError(f"{option} must be a list of different names without spaces.")
    return tuple(names)
