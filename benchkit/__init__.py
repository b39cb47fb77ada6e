"""Risk-adjusted benchmarking of hospitals and regions."""

import lazy_loader

# The names are in __init__.pyi. They load on first use, so `--help` and report kernels never pay for the estimators.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if not name.startswith("_")]
