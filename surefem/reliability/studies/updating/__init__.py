"""Pf and the inputs after measurements and survived loads."""
