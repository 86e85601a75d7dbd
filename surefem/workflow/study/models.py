"""``[model]``: one builder for each kind."""

import functools
import importlib.util
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from surefem import closed_form
from surefem.core.function import Function, as_model
from surefem.core.model import Model
from surefem.errors import SurefemError, check_choice, suggest
from surefem.fe_adapters import Borehole, Section, Tunnel
from surefem.workflow.study.external import EXTERNAL, build_external
from surefem.workflow.study.modules import StudyModules
from surefem.workflow.study.parsing import call_with_keys

BUILT_IN: dict[str, Callable[..., Model]] = {
    "tunnel": Tunnel,
    "borehole": Borehole,
    "ground_curve": closed_form.GroundCurve,
    "lining": closed_form.Lining,
    "convergence_confinement": closed_form.ConvergenceConfinement,
    "bolted_tunnel": closed_form.BoltedTunnel,
    "concrete_beam": closed_form.ConcreteBeam,
    "steel_beam": closed_form.SteelBeam,
}


def build_model(
    section: Mapping[str, Any], folder: Path, modules: StudyModules | None = None
) -> Model:
    """Paths in the section are relative to ``folder``. Its Python files go into ``modules``."""
    load = functools.partial(load_function, modules or StudyModules())
    keys = dict(section)
    from_files = {"python": _python}
    kinds = [*BUILT_IN, "section", *from_files, *EXTERNAL]
    if "kind" not in keys:
        raise SurefemError(f"The key 'kind' is missing. {suggest('', kinds)}")
    kind = check_choice("kind", keys.pop("kind"), kinds)
    if kind in EXTERNAL:
        return build_external(kind, keys, folder, load)
    if kind == "section":
        if isinstance(keys.get("mesh"), str):
            keys["mesh"] = folder / keys["mesh"]
        return call_with_keys(Section, keys)
    if kind in BUILT_IN:
        return call_with_keys(BUILT_IN[kind], keys)
    return call_with_keys(from_files[kind], keys, load=load, folder=folder)


def _python(
    load: Callable[[Path, str, str], Any],
    folder: Path,
    file: str,
    function: str,
    vectorised: bool | None = None,
) -> Model:
    model = as_model(load(folder, file, function))
    if vectorised is None:
        return model
    if not isinstance(model, Function):
        raise SurefemError(f"'vectorised' is for a function, and '{function}' is not one.")
    return Function(model.function, vectorised=vectorised)


def load_function(modules: StudyModules, folder: Path, file: str, function: str) -> Any:
    """A name from the user's Python file, which runs as a module and may import its neighbours."""
    path = folder / str(file)
    spec = importlib.util.spec_from_file_location(f"_study_{path.stem}", path)
    if not path.is_file() or spec is None:
        raise SurefemError(f"There is no Python file {path}.")
    # Taken out of sys.modules again, so that its functions travel to workers whole, not by name.
    module = importlib.util.module_from_spec(spec)
    try:
        with modules.loading(path):  # first, as the study before takes its modules away
            sys.modules[spec.name] = module
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise SurefemError(f"Running {path} gave {type(error).__name__}: {error}") from None
    finally:
        sys.modules.pop(spec.name, None)
    names = [name for name in vars(module) if not name.startswith("__")]
    return getattr(module, check_choice("function", function, names))
