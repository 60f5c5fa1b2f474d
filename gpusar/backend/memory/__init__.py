"""The memory budget, and results and scratch that keep within it."""
