"""Compile plain loops over arrays with Numba."""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """It is compiled at its first call, and kept on disk for later runs."""
    import numba  # It takes half a second to start.

    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # There is no folder in which to cache it.
        return numba.njit(nogil=True, error_model="numpy")(function)
