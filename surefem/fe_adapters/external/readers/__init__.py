"""Readers, which take numbers from the files of a run."""
