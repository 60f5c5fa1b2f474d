"""From an image to the objects in it that may be ships."""
