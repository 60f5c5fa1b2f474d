"""Stripmap focusing of even or staggered pulses."""
