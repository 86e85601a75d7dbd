"""Tables in files."""

from surefem.tables.matching import match_columns
from surefem.tables.reading import read_table
from surefem.tables.writing import write_table, write_text

__all__ = ["match_columns", "read_table", "write_table", "write_text"]
