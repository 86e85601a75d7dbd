"""Output transforms: a surrogate is fitted to z = T(y), and predicts y = T⁻¹(z)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError

_Map = Callable[[Array], Array]

# A fitted z can fall below zero, where no y belongs to it. y then stays at the end that it was
# heading for. Plain 1/z would turn a displacement past infinity into a negative, safe one.
_TRANSFORMS: dict[str, tuple[_Map, _Map, str]] = {
    "none": (lambda y: y, lambda z: z, "{}"),
    "sqrt": (np.sqrt, lambda z: np.maximum(z, 0) ** 2, "sqrt({})"),
    "log": (np.log, np.exp, "log({})"),
    "inverse_sqrt": (lambda y: y**-0.5, lambda z: 1 / np.maximum(z, 0) ** 2, "1/sqrt({})"),
    "inverse": (lambda y: 1 / y, lambda z: 1 / np.abs(np.maximum(z, 0)), "1/({})"),
}
TRANSFORMS = tuple(_TRANSFORMS)


@dataclass(frozen=True)
class Transform:
    name: str
    sign: float = 1.0
    """−1 for an output that is negative throughout, such as a settlement: its size is fitted."""

    def forward(self, y: Array) -> Array:
        return _TRANSFORMS[self.name][0](self.sign * y)

    def backward(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            y = _TRANSFORMS[self.name][1](z)
        return y if self.sign > 0 else -y

    def label(self, output: str) -> str:
        return _TRANSFORMS[self.name][2].format(output if self.sign > 0 else f"-{output}")


def transforms_for(choice: str, output: str, y: Array) -> list[Transform]:
    """The transform that was asked for or, for ``"auto"``, all that the values allow."""
    sign = -1.0 if y.max() <= 0 and y.min() < 0 else 1.0
    least = np.min(sign * y)
    allowed = [Transform("none")] + [
        Transform(name, sign)
        for name in TRANSFORMS[1:]
        if least > 0 or (least, name) == (0, "sqrt")
    ]
    chosen = [transform for transform in allowed if choice in ("auto", transform.name)]
    if not chosen:
        raise SurefemError(
            f"The {choice} transform needs values of one sign, but '{output}' runs from "
            f"{y.min():g} to {y.max():g}. Use transform 'none' or 'auto'."
        )
    return chosen
