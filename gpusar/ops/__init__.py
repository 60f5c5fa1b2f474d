"""Hot operations: argument checks, the portable definition and the choice of fast path."""
