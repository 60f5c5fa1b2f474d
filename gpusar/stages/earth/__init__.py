"""The sea's level and its coasts."""
