"""The statistical core: arrays in, frozen results out. It knows no study, file or report. See docs/stats.md."""

import lazy_loader

# The names are in __init__.pyi. They load on first use, so that reading a table does not load every fitter.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
