"""Absorption-mode spectra from Bruker FT-ICR data.

The names in `__all__` are the public API (docs/api.md). `icrphase.core` and `icrphase.daemon` are
internal, and change without notice.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .core import VERSION as __version__
from .core.errors import IcrphaseError

if TYPE_CHECKING:
    from ._arrays import process_samples
    from ._notebook import Spectrum, Spectrum2D, load, process

__all__ = [
    "IcrphaseError",
    "Spectrum",
    "Spectrum2D",
    "__version__",
    "load",
    "process",
    "process_samples",
]


def __getattr__(name: str) -> Any:
    """Import numpy and the rest on first use, so that the command line starts quickly."""
    if name in __all__:
        module = "._arrays" if name == "process_samples" else "._notebook"
        return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module 'icrphase' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
