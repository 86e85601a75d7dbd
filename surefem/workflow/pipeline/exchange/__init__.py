"""Runs that are solved elsewhere: tables of them, and their export and import."""
