"""Gmsh's files. meshio reads the nodes and the cells, and the physical groups are read here.

meshio would lose a curve that a group holds in reverse, and one of two groups of the same name.
"""

import re
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from surefem.errors import SurefemError, listing
from surefem.fe_adapters.fem.reading.contents import KINDS, Contents, blocks_of
from surefem.tables.decoding import decode

Key = tuple[int, int]
"""A dimension and a tag."""


def read_gmsh(data: bytes, scratch: Path) -> Contents:
    """The contents of a file of format 2.2 or 4.1. ``scratch`` is a file that may be written."""
    import meshio

    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d)", data)
    version = header[1].decode(errors="replace") if header else "unknown"
    if header is None or not (version.startswith("2") or version == "4.1"):
        raise SurefemError(f"Its Gmsh format is {version}. Save it as format 4.1 or 2.2.")
    if b"$PartitionedEntities" in data:
        raise SurefemError("The mesh is partitioned. Save it whole.")
    if b"$EndElements" not in data:
        raise SurefemError("It has no elements, or is cut short. Mesh it in 2D and save it again.")
    if len(re.findall(rb"^\$Elements\s", data, re.M)) > 1:
        raise SurefemError("It holds several meshes. Save one to a file.")
    data, name_lines = _take("PhysicalNames", data[header.start() :])
    data, entity_data = _take("Entities", data)
    scratch.write_bytes(data)
    found = meshio.gmsh.read(scratch)
    names, blocks = _names(name_lines), blocks_of(found)
    if version == "4.1":
        tags = found.cell_data["gmsh:geometrical"]
        entities = _entities(entity_data, binary=header[2] == b"1", size=int(header[3]))
        saved = {int(t[0]) for b, t in zip(blocks, tags, strict=True) if b.dimension == 2}
        _refuse_unsaved({tag for dimension, tag in entities if dimension == 2}, saved)
    else:
        tags = found.cell_data.get("gmsh:physical", [])
    for block, by_cell in zip(blocks, tags, strict=False):
        for tag in np.unique(by_cell).tolist():
            groups = entities.get((block.dimension, tag), []) if version == "4.1" else [tag]
            for group in filter(None, map(abs, groups)):
                name = names.get((block.dimension, group), f"{KINDS[block.dimension]} {group}")
                block.groups.append((name, np.flatnonzero(by_cell == tag)))
    return Contents(found.points, blocks)


def _take(section: str, data: bytes) -> tuple[bytes, bytes]:
    """The file without a section, and what that held."""
    name = section.encode()
    found = re.search(rb"\$%b\r?\n(.*?)\$End%b\r?\n" % (name, name), data, re.S)
    return (data[: found.start()] + data[found.end() :], found[1]) if found else (data, b"")


def _names(lines: bytes) -> dict[Key, str]:
    rows = re.findall(r'^\s*(\d)\s+(\d+)\s+"(.*)"', decode(lines) if lines else "", re.M)
    return {(int(dimension), int(tag)): name.strip() for dimension, tag, name in rows if name}


def _entities(data: bytes, *, binary: bool, size: int) -> dict[Key, list[int]]:
    """The physical groups of each point, curve, surface and volume."""
    if not data:
        return {}
    read = _binary_reader(data) if binary else _text_reader(data)
    count = "Q" if size == 8 else "I"
    groups = {}
    for dimension, entities in enumerate(read(count, 4)):
        for _ in range(entities):
            (tag,) = read("i", 1)
            read("d", 6 if dimension else 3)
            groups[dimension, tag] = read("i", *read(count, 1))
            if dimension:
                read("i", *read(count, 1))
    return groups


def _text_reader(data: bytes) -> Callable[..., list[int]]:
    words = iter(data.split())

    def read(code: str, count: int) -> list[int]:
        taken = [next(words) for _ in range(count)]
        return [] if code == "d" else [int(word) for word in taken]

    return read


def _binary_reader(data: bytes) -> Callable[..., list[int]]:
    offset = 0

    def read(code: str, count: int) -> list[int]:
        nonlocal offset
        layout = struct.Struct(f"={count}{code}")
        offset += layout.size
        return list(layout.unpack_from(data, offset - layout.size))

    return read


def _refuse_unsaved(surfaces: set[int], saved: set[int]) -> None:
    if saved and surfaces - saved:
        raise SurefemError(
            f"Surface {listing(sorted(surfaces - saved))} has no elements, and would be a hole. "
            "Gmsh saves only what is in a physical group: put the surface in one, or delete it."
        )
