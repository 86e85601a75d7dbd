"""Which version of a model a stored run belongs to."""
