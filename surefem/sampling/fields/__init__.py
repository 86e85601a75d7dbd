"""Random fields, and the models that read them."""
