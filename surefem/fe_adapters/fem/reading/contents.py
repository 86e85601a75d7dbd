"""What a mesh file holds, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surefem.core.columns import Array
from surefem.errors import SurefemError
from surefem.fe_adapters.fem.mesh import Indices

KINDS = ("point", "curve", "surface", "volume")
"""By dimension. A group that has only a number is called, for instance, "surface 3"."""

_TAGS = ("gmsh:physical", "cell_tags", "medit:ref", "nastran:ref", "MaterialIDs", "CellEntityIds")


@dataclass
class Block:
    """Cells of one of meshio's types."""

    kind: str
    dimension: int
    nodes: Indices
    groups: list[tuple[str, Indices]] = field(default_factory=list)
    """Names, each with the rows of ``nodes`` that it holds."""


@dataclass
class Contents:
    points: Array
    blocks: list[Block]
    node_sets: list[tuple[str, Indices]] = field(default_factory=list)


def blocks_of(found: Any) -> list[Block]:
    """The cells of a meshio mesh, without groups."""
    return [Block(each.type, each.dim, np.asarray(each.data)) for each in found.cells]


def with_sets(found: Any) -> Contents:
    """A meshio mesh with its sets, and with the groups that an array of tags stands for."""
    blocks = blocks_of(found)
    for name, by_block in found.cell_sets.items():
        if name.startswith("gmsh:"):
            continue
        if any(isinstance(rows, list) for rows in by_block):
            raise SurefemError(f"The set '{name}' is made of other sets. List its elements.")
        for block, rows in zip(blocks, by_block, strict=False):
            if rows is not None and len(rows):
                block.groups.append((name, np.asarray(rows, dtype=np.int64)))
    key = next((key for key in _TAGS if key in found.cell_data), None)
    for block, tags in zip(blocks, found.cell_data.get(key, ()), strict=False):
        if key == "CellEntityIds":  # Gmsh's: −1 is no group, and −n is group n in reverse
            tags = np.where(tags < -1, -tags, tags)
        for tag in np.unique(tags):
            rows = np.flatnonzero(np.ravel(tags) == tag)
            block.groups += [(name, rows) for name in _names(found, block.dimension, int(tag))]
    node_sets = [(name, np.asarray(nodes)) for name, nodes in found.point_sets.items()]
    return Contents(found.points, blocks, node_sets)


def _names(found: Any, dimension: int, tag: int) -> Iterator[str]:
    """MED lists the names of each tag. Files converted from Gmsh keep (tag, dimension) by name."""
    names = list(getattr(found, "cell_tags", {}).get(tag, ()))
    names += [n for n, key in found.field_data.items() if np.array_equal(key, [tag, dimension])]
    yield from names or [f"{KINDS[dimension]} {tag}"]
