"""Reliability analysis on finite-element models.

The public names are listed in ``__init__.pyi`` and imported on first use, which keeps the command
line quick to start.
"""

import lazy_loader

from surefem.support import encoding as _encoding

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_encoding.spell_out_when_printing()
