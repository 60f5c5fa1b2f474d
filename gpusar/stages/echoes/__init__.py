"""From a recording as stored to even, compressed pulses with a known Doppler centroid."""
