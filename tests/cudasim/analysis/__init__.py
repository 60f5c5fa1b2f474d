"""What can be said of a job beyond its results: the order of its streams, its floor, and what its kernels ask for."""
