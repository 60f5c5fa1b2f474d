# docker build -f docker/cuda.Dockerfile -t gpusar:cuda .
# NVRTC, cuFFT and cuBLAS come as wheels, so the host supplies only its driver, through the NVIDIA Container Toolkit.
FROM python:3.12-slim

# 12 runs on drivers from 525 on; 13 needs 580.
ARG CUDA=12
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY gpusar gpusar
COPY kernels kernels
# What is installed is this source tree, whose pyproject.toml bounds the versions.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir ".[cuda${CUDA}]"

# Anyone may write to the cache, so that --user works too. Mount a volume there to compile only once.
RUN useradd --create-home --uid 1000 gpusar && install -d -m 1777 /cache /data
ENV CUPY_CACHE_DIR=/cache/cupy CUDA_CACHE_PATH=/cache/cuda NUMBA_CACHE_DIR=/cache/numba
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
VOLUME /cache
USER 1000
WORKDIR /data
ENTRYPOINT ["gpusar"]
CMD ["--help"]
