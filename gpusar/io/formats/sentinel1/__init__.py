"""Sentinel-1's Level-1 products."""
