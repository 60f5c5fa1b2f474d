"""The steps that several modes use, written once against the array namespace."""
