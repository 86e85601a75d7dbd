"""The decorator for hot loops."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit`` without the GIL, with IEEE division, and cached on disk where possible.

    numba notices edits only to the file of the function called from Python. After editing a kernel
    that another file calls, delete the ``__pycache__`` folders.
    """
    settings = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # neither the package nor the user's cache folder is writable
            return numba.njit(**settings)(function)

    return compile_lazily
