"""The command line. ``commands`` declares the commands, and a module does the work of each."""

from surefem.workflow.cli.commands import app, main

__all__ = ["app", "main"]
