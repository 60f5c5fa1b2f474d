# docker build -f docker/cpu.Dockerfile -t gpusar:cpu .
FROM python:3.12-slim

WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY gpusar gpusar
COPY kernels kernels
RUN pip install --no-cache-dir .

# Anyone may write to the cache, so that --user works too. Mount a volume there to compile only once.
RUN useradd --create-home --uid 1000 gpusar && install -d -m 1777 /cache /data
ENV NUMBA_CACHE_DIR=/cache/numba
VOLUME /cache
USER 1000
WORKDIR /data
ENTRYPOINT ["gpusar"]
CMD ["--help"]
