"""Multi-beam ISAR, from subpulses into neighbouring sectors."""
