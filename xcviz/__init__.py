"""Exact Kohn-Sham exchange-correlation potentials of atoms at every electron count."""

import lazy_loader

# Each name of `__init__.pyi` is imported when it is first used (SPEC 1).
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
