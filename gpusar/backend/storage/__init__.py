"""Samples that stay in files."""
