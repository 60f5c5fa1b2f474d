"""Many files, on a Dask cluster."""
