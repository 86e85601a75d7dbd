"""What surefem's own functions add to the key of a user's model that names one of them.

Release 1 took their module and bytecode, so the keys in its stores hold those. Their text as it was
then lies in release_1_functions.json.gz. It is compiled, never run, and never changes: editing or
moving a function of surefem then costs no stored run, on any version of Python.
"""

import functools
import gzip
import json
import types
from importlib import resources
from typing import Any


def released_form(function: types.FunctionType, owner: Any = None) -> tuple[str, Any]:
    """Its full name, and its code and closure, in release 1. A later function has just a name.

    ``owner`` is the object or class that it is a method of.
    """
    classes = (owner if isinstance(owner, type) else type(owner)).__mro__
    ours = [kind for kind in classes if kind.__module__.startswith("surefem.")]
    names = {f"{kind.__name__}.{function.__name__}": kind for kind in ours}
    for name in (*names, function.__qualname__):
        if name in _released():
            module, text = _released()[name]
            code = compile(text, name, "exec", dont_inherit=True)
            for part in name.split("."):
                code = next(c for c in code.co_consts if getattr(c, "co_name", None) == part)
            closure = dict.fromkeys(code.co_freevars, names.get(name, owner))
            return f"{module}.{name}", [code, closure]
    return function.__name__, None


@functools.cache
def _released() -> dict[str, list[str]]:
    data = resources.files(__package__).joinpath("release_1_functions.json.gz").read_bytes()
    return json.loads(gzip.decompress(data))
