"""Tables in files."""

from surefem.tables.matching import match_columns as match_columns
from surefem.tables.reading import read_table
from surefem.tables.writing import write_table as write_table
from surefem.tables.writing import write_text as write_text

__all__ = ["read_table"]
