"""report.html: one file that loads nothing from outside."""

from surefem.workflow.report.page import render_report

__all__ = ["render_report"]
