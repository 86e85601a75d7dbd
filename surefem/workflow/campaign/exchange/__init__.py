"""Runs that are solved elsewhere, and come back as a table or as folders."""
