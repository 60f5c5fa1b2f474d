"""Launch geometry of each RawKernel. Importing any module here loads CuPy."""
