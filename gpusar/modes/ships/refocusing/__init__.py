"""From those objects to sharp chips, speeds and films."""
