"""The decorators for loops that numba compiles."""

from numba import njit

kernel = njit(cache=True, nogil=True)
inlined = njit(inline="always")
"""For a small step of a kernel. It is compiled as part of its caller."""
