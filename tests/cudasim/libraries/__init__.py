"""Stand-ins for cuBLAS, cuFFT, cuRAND and cuSOLVER."""
