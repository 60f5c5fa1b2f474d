"""Inverse SAR of one moving target."""
