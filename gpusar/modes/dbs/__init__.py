"""Doppler beam sharpening."""
