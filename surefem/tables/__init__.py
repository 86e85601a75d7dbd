"""Tables in files."""

from surefem.tables.writing import write_table, write_text

__all__ = ["write_table", "write_text"]
