"""Plain frozen data, errors and stripmap geometry. Imports nothing above it."""
