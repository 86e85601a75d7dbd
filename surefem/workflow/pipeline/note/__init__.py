"""The design note of a study: what goes into report.html."""
