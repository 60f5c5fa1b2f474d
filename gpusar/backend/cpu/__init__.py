"""Numba kernels. Importing any module here loads Numba, so callers do it lazily."""
