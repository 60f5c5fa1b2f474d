"""Choosing, describing and metering a device, and moving arrays to it."""
