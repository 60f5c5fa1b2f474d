"""The vector width of the processor that Numba compiles for."""

from numba.core import codegen, config

_features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

# One register per vector: a wider one spills in the butterflies and doubles the tile that has to fit L2.
LANES = 16 if "+avx512f" in _features.split(",") else 8
