"""The optional sections of a study, one to a module."""
