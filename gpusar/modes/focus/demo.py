"""What `gpusar demo focus` simulates."""

from gpusar import sim

SCENES = {"focus": ("simulated coast", sim.coast)}
