"""Taking out of raw echoes what is no echo. Samples are (records, pulses, samples): channels, or dwells."""
