"""NISAR's raw and focused products."""
