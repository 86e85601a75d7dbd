"""Finite-element models: the built-in ones, and the adapters for other solvers.

Names are imported on first use, so that driving an external solver does not load ours.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
