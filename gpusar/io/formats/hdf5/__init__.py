"""HDF5: our own layout, and plain or MATLAB v7.3 files."""
