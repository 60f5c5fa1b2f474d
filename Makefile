# Each target makes the virtual environment that it needs. Set PYTHON to choose the interpreter (3.11 or newer).
PYTHON ?= python3
INSTALL = -m pip install --quiet --disable-pip-version-check

# With an NVIDIA driver, the extra that matches it: cuda12 or cuda13.
CUDA := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA Version: *\(1[23]\)\..*/cuda\1/p')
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
