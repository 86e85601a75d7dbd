"""A reader for each quantity in a result file of CalculiX."""

from pathlib import Path

from surefem.fe_adapters.external.readers import calculix_dat, frd
from surefem.fe_adapters.external.readers.basic import Reader, read_text
from surefem.fe_adapters.external.readers.calculix_modes import TITLES

SUFFIXES = (".dat", ".frd")


def examples_in(path: Path) -> list[Reader]:
    text = read_text(path)
    readers: list[Reader] = []
    if path.suffix.lower() == ".frd":
        for result in frd.blocks_in(text):
            readers += [
                frd.Frd(result.field, name, time="last", take="absmax", file=path.name)
                for name in result.components
            ]
        return list(dict.fromkeys(readers))
    for quantity, title in TITLES.items():
        if title in text:
            readers.append(calculix_dat.CalculiXDat(quantity, id=1, file=path.name))
    for block in calculix_dat.blocks_in(text):
        readers += [
            calculix_dat.CalculiXDat(
                block.quantity, block.set or None, name, time="last", take="absmax", file=path.name
            )
            for name in block.components()
        ]
    return list(dict.fromkeys(readers))
