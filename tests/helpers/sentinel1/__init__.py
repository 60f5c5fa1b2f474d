"""Sentinel-1 products with known ships. They share no code with the reader."""
