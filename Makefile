# Each target makes the virtual environment that it needs. Set PYTHON to choose the interpreter (3.11 or newer).
PYTHON ?= python3
INSTALL = -m pip install --quiet --disable-pip-version-check

# With an NVIDIA driver, the extra that matches it. CUDA 13 compiles for nothing older than compute capability 7.5.
DRIVER := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA[A-Z ]* Version: *\([0-9]*\)\..*/\1/p' | head -n 1)
OLD_CARD := $(shell nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | grep -E '^([1-6]\.|7\.[0-4])')
CUDA := $(if $(filter-out 10 11,$(DRIVER)),$(if $(OLD_CARD)$(filter 12,$(DRIVER)),cuda12,cuda13))
ifneq ($(CUDA),)
GPU_PACKAGES = -e ".[$(CUDA)]"
else ifeq ($(shell uname -sm),Linux x86_64)
EMULATOR_PACKAGES = -r tests/cudasim/requirements.txt
endif

.PHONY: demo test test-all lint bench clean

demo: .venv/ready
	.venv/bin/gpusar demo

test: .venv-test/ready
	.venv-test/bin/pytest --numprocesses auto --maxprocesses 4 -m "not slow"

test-all: .venv-test/ready
	.venv-test/bin/pytest --numprocesses auto --maxprocesses 4

lint: .venv-test/ready
	.venv-test/bin/ruff check
	.venv-test/bin/ruff format --check
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

bench: .venv-bench/ready
	.venv-bench/bin/pytest bench

clean:
	rm -rf .venv .venv-test .venv-bench demo

.venv/ready: PACKAGES = -e . $(GPU_PACKAGES)
.venv-test/ready: PACKAGES = -e ".[test,lint,examples]" $(GPU_PACKAGES) $(EMULATOR_PACKAGES)
.venv-test/ready: tests/cudasim/requirements.txt
.venv-bench/ready: PACKAGES = -e ".[bench]" -r bench/requirements.txt
.venv-bench/ready: bench/requirements.txt

%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python $(INSTALL) $(PACKAGES)
	touch $@
