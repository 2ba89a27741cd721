"""The compiled module, which is loaded at its first use, since the report works without it."""
from __future__ import annotations

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import _core


def compiled() -> type[_core.Study]:
    try:
        from ._core import Study
    except ModuleNotFoundError:
        raise ImportError(
            f"this nnlod was not compiled for Python {sys.version_info.major}.{sys.version_info.minor}; install "
            f"Python's headers and pybind11, and build it with -DNNLOD_PYTHON={sys.executable}") from None
    return Study


def version() -> str:
    """Of the compiled library, such as "0.1.0"."""
    return compiled().version()
