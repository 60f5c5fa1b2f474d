# A scheduler with one worker for each of two GPUs. docs/archives.md shows how to use it.
name: gpusar

x-common: &common
  image: gpusar:cuda
  pull_policy: never
  init: true
  user: "${GPUSAR_USER:-1000}"
  # Workers get file names, so every container has the data at the same path.
  volumes:
    - "${GPUSAR_DATA:?set GPUSAR_DATA to the folder that holds the recordings}:/data"
    - cache:/cache

x-worker: &worker
  <<: *common
  entrypoint: [dask, worker]
  command: ["tcp://scheduler:8786", --nthreads=1, --resources=GPU=1, --memory-limit=0, --no-dashboard]
  depends_on: [scheduler]
  restart: unless-stopped

services:
  # No port is published: whoever reaches a Dask scheduler can run code on its workers.
  scheduler:
    <<: *common
    build: { context: .., dockerfile: docker/cuda.Dockerfile }
    pull_policy: build
    entrypoint: [dask, scheduler]
    command: [--port=8786, --no-dashboard]

  gpu0:
    <<: *worker
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, device_ids: ["0"], capabilities: [gpu] }]

  gpu1:
    <<: *worker
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, device_ids: ["1"], capabilities: [gpu] }]

  batch:
    <<: *common
    profiles: [client]
    entrypoint: [gpusar, batch, "--scheduler=tcp://scheduler:8786"]
    command: [--help]
    depends_on: [scheduler]

volumes:
  cache:
