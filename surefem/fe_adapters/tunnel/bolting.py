"""Radial and face bolts, smeared over the elements that they reach."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from surefem.core.columns import Array
from surefem.fe_adapters.fem import Bolts
from surefem.fe_adapters.tunnel.layout import Layout


@dataclass(frozen=True)
class Pattern:
    """One family of bolts: δ S Eb, δ S fb and the length, with δ bolts of area S per unit area."""

    stiffness: float = 0.0
    strength: float = 0.0
    length: float = 0.0

    @classmethod
    def of(cls, family: str, p: Mapping[str, float]) -> Pattern:
        """The ``"radial"`` or ``"face"`` bolts among a tunnel's parameters."""
        if not p.get(f"{family}_density"):
            return cls()
        share = p[f"{family}_density"] * p[f"{family}_area"]
        strength = p.get(f"{family}_strength", 0.0)
        return cls(share * p[f"{family}_E"], share * strength, p[f"{family}_length"])


@dataclass(frozen=True)
class Bolting:
    """The bolts of a tunnel."""

    radial: Pattern
    face: Pattern

    def during(self, layout: Layout, dug: int, face: int) -> Bolts:
        """The bolts in every element while the rows from ``dug`` to ``face`` are dug.

        Radial bolts reach the old face and thin out as R/r. Face bolts fill the core to their
        length ahead of the new face. An element that holds the tips gets its share by length, so
        the results are continuous in the lengths.
        """
        r, z, wall = layout.r, layout.z, layout.wall
        radial, axial = np.zeros((2, len(z) - 1, len(r) - 1))
        thinning = 2 * r[wall] / (r[wall:-1] + r[wall + 1 :])
        radial[:dug, wall:] = thinning * _shares(r[wall:], self.radial.length)
        axial[face:, :wall] = _shares(z[face:], self.face.length)[:, None]
        return Bolts(
            stiffness=(radial * self.radial.stiffness + axial * self.face.stiffness).ravel(),
            strength=(radial * self.radial.strength + axial * self.face.strength).ravel(),
            angle=90.0 * (axial > 0).ravel(),
        )


def _shares(lines: Array, length: float) -> Array:
    """How much of each interval lies within ``length`` of the first line."""
    return np.clip((lines[0] + length - lines[:-1]) / np.diff(lines), 0, 1).round(12)
