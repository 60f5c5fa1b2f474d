"""One folder per mode, with its chain on top."""
