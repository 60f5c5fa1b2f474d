"""Devices, the array namespace and the kernels. Only this package imports CuPy or Numba."""
