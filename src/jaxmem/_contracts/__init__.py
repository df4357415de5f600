"""Contracts: data that know no model, each of which says how it is priced, simulated and read.

Every module here is imported, so that a book can name any contract that one of them defines.
"""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
