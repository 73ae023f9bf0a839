"""The decorators for loops that numba compiles."""

from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros

__all__ = ["inlined", "kernel", "trailing_zeros"]

kernel = njit(cache=True, nogil=True)
inlined = njit(inline="always")
"""For a small step of a kernel. It is compiled as part of its caller."""
