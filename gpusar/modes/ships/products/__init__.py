"""`ships` for a product of many images, a tile at a time."""
