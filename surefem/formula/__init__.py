"""The formula language: arithmetic over named columns, with no access to Python."""

from surefem.formula.expression import Expression as Expression
from surefem.formula.formula import Formula

__all__ = ["Formula"]
