"""How kernels are compiled: by Numba, cached on disk, and releasing the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only file system has nowhere to keep compiled code
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Sums may be reordered for SIMD; infinities are respected."""
    return _compile(function, fastmath={"reassoc", "contract"})


def exact_kernel(function: Function) -> Function:
    """Arithmetic as written, so that every processor gives the same bits."""
    return _compile(function)
