"""Every operation that a formula may use.

All of them pass NaN on, comparisons too, so that an undefined value cannot turn into a safe one.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

Operation = Callable[..., Any]


def _truth(test: Operation) -> Operation:
    def apply(a: Any, b: Any) -> Any:
        return np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))

    return apply


def negation(a: Any) -> Any:
    return np.where(np.isnan(a), np.nan, np.equal(a, 0))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(np.not_equal(condition, 0), yes, no))


def _over_all(pairwise: Operation) -> Operation:
    return lambda *values: functools.reduce(pairwise, values)


def _special(name: str) -> Operation:
    def apply(x: Any) -> Any:
        from scipy import special

        return getattr(special, name)(x)

    return apply


def power(base: Any, exponent: Any) -> Any:
    """Small whole powers are products, which is much faster than the general routine."""
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):
        square = np.square(base)
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


SUMS: dict[str, Operation] = {"+": np.add, "-": np.subtract}
PRODUCTS: dict[str, Operation] = {"*": np.multiply, "/": np.divide}
COMPARISONS: dict[str, Operation] = {
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
}
AND: dict[str, Operation] = dict.fromkeys(("and", "&"), _truth(np.logical_and))
OR: dict[str, Operation] = dict.fromkeys(("or", "|"), _truth(np.logical_or))
CONDITIONS = {*COMPARISONS.values(), *AND.values(), *OR.values(), negation}

_PLAIN = (
    "abs sqrt cbrt exp expm1 log log10 log2 log1p sin cos tan sinh cosh tanh "
    "radians degrees sign floor ceil"
)
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

# name: (operation, number of arguments, or None for two and more)
FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (getattr(np, name), 1) for name in _PLAIN.split()},
    **{a + name: (getattr(np, "arc" + name), 1) for name in _INVERSES for a in ("a", "arc")},
    **{name: (_special(name), 1) for name in ("erf", "erfc", "gamma")},
    "ln": (np.log, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "mod": (np.mod, 2),
    "pow": (power, 2),
    "clip": (np.clip, 3),
    "where": (_where, 3),
    "interp": (np.interp, 3),
    "min": (_over_all(np.minimum), None),
    "max": (_over_all(np.maximum), None),
}

SWITCHES: dict[Operation, str] = {
    **{operation: symbol for symbol, operation in COMPARISONS.items()},
    **{FUNCTIONS[n][0]: n for n in ("where", "sign", "floor", "ceil", "mod", "min", "max", "clip")},
}
"""The operations that jump, or change from one argument to another, with their names."""

CONSTANTS = {"pi": np.pi}
"""Used only where no input or quantity has the name."""
