"""One short file per processing chain."""
