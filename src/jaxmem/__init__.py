"""Differentiable pricing and calibration of commodity derivatives on processes with memory.

The names in `__all__` are the public API; every submodule is private. A name is imported on
first use, so that pricing does not load pandas or matplotlib and `jaxmem --help` loads no JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
