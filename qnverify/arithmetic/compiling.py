"""Numba's decorators, as the compiled loops use them. Importing this takes most of a second."""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending

_SETTINGS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
"""No test for a zero divisor, and no counting of references, so a loop cannot make arrays."""


def compiled(function: Callable[..., Any]) -> Any:
    """A loop that threads can share. Its operations are neither reordered nor fused."""
    try:
        return numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    except RuntimeError:  # Numba found no folder that it may write its cache to.
        return numba.njit(nogil=True, **_SETTINGS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(inline="always")(function)


def helper(function: Callable[..., Any]) -> Any:
    """A small function that LLVM inlines, which compiles far sooner than `inlined`."""
    return numba.njit(forceinline=True, **_SETTINGS)(function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Numba calls it with the types of its arguments, for a signature and an emitter of LLVM."""
    return extending.intrinsic(function)
