"""Reading and writing files. What the formats share is here, and each format is under `formats`."""
