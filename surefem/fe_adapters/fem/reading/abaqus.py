"""The mesh of an Abaqus or CalculiX input file, reworded so that meshio reads it rightly."""

import io
import itertools
import re

from surefem.errors import SurefemError
from surefem.fe_adapters.fem.reading.contents import Contents, with_sets

_BY_NODES = {"3": "CPS3", "4": "CPS4", "6": "CPE6", "8": "S8R", "9": "S9R5"}
_MARK = "\x7f"


def read_abaqus(text: str) -> Contents:
    """meshio knows few plane elements, and keeps only the last of the sets of one name."""
    from meshio.abaqus._abaqus import read_buffer

    text = re.sub(r"^\s*\*\*.*\n", "", text, flags=re.M)
    text = re.sub(r"^[ \t]+", "", text, flags=re.M)
    keywords = re.findall(r"^\*([\w ]*\w)", text.upper(), re.M)
    moved = re.search(r"^\*INSTANCE.*\n+[-+.\d]", text, re.M | re.I)
    if keywords.count("NODE") > 1 or keywords.count("INSTANCE") > 1 or moved:
        raise SurefemError("Give all its nodes under one *NODE, without parts and instances.")
    for keyword in {"INCLUDE", "NGEN", "NFILL", "NCOPY", "ELGEN", "ELCOPY"}.intersection(keywords):
        raise SurefemError(f"*{keyword} is not followed. Write out the whole mesh in one file.")
    numbers = itertools.count()

    def reworded(line: re.Match[str]) -> str:
        keyword, options = line[1].upper(), line[2].rstrip(", ")
        options = re.sub(
            r"\b(?:CPE|CPS|CAX|M3D|S)([34689])\w*\s*(?=,|$)", _known, options, flags=re.I
        )
        if keyword == "ELEMENT" and "ELSET" not in options.upper():
            options += ", ELSET="
        options = re.sub(
            r"((?:EL|N)SET\s*=[^,]*)", rf"\1{_MARK}{next(numbers)}", options, flags=re.I
        )
        return f"*{keyword},{options}"

    text = re.sub(r"^\*(ELEMENT|ELSET|NSET)\s*,(.*)", reworded, text, flags=re.M | re.I)
    for name in re.findall(
        r"^\*(?:EL|N)SET,.*SET\s*=([^,\x7f]*).*\n(?:[^*].*\n)*?[^*\d\s]", text, re.M | re.I
    ):
        raise SurefemError(f"The set '{name.strip()}' is made of other sets. List its members.")
    contents = with_sets(read_buffer(io.StringIO(text)))
    for block in contents.blocks:
        block.groups = [(_plain(name), rows) for name, rows in block.groups if _plain(name)]
    contents.node_sets = [(_plain(name), nodes) for name, nodes in contents.node_sets]
    return contents


def _known(element_type: re.Match[str]) -> str:
    is_name = not re.search(r"TYPE\s*=\s*$", element_type.string[: element_type.start()], re.I)
    return element_type[0] if is_name else _BY_NODES[element_type[1]]


def _plain(name: str) -> str:
    return name.partition(_MARK)[0].strip(' "')
