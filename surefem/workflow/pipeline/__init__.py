"""From a study file to its results: load, check, run and write."""
