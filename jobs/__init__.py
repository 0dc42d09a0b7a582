"""The Python API. The names in `__init__.pyi` are public; everything below them may change."""

import lazy_loader

# Imported on first use, so that a command loads only the libraries that it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
