"""The Model contract, and what is needed to wrap, bound and fingerprint a model."""
