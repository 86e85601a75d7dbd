"""Mesh files, with their named groups."""

from surefem.fe_adapters.fem.reading.files import read_mesh

__all__ = ["read_mesh"]
