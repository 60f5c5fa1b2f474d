"""Turns a formula in NumPy into one CUDA kernel, which serves every shape. `cupy.fuse` has no indexing, and one sum."""
