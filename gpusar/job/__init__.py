"""One input, from its file to a folder of results."""
