"""Velocity SAR, from a line of along-track channels."""
