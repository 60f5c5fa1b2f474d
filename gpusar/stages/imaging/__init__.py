"""Windows, autofocus and time-frequency imaging."""
