"""Digital beamforming in elevation."""
