PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test test-slow lint bench figures clean

run: .venv/has-plain  ## Solve the paper's K-S map, and draw it.
	$(BIN)/lzjax run configs/ks_map.toml --out results/ks_map
	$(BIN)/lzjax plot results/ks_map --out results/ks_map.png

test: .venv/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: .venv/has-slow  ## The long campaigns, and compiling for GPUs.
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup -m slow

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/has-bench  ## Run it on an idle machine.
	$(BIN)/python -m benchmarks speed

figures: .venv/has-plain
	$(BIN)/python sweeps/all_figures.py

clean:
	rm -rf .cache .mypy_cache .pytest_cache .ruff_cache build dist *.egg-info

EXTRAS_test := [dev,dask,excel,html]
EXTRAS_slow := [dev,dask,excel,html,bench]
EXTRAS_bench := [bench]

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lzjax needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# XLA's GPU compiler, which needs no GPU. It has its own folder, so that other work never loads it.
.cache/gpu-compiler/has-it: constraints.txt | .venv/has-plain
	$(INSTALL) --upgrade --target $(@D) nvidia-cuda-nvcc \
	    "jax-cuda13-pjrt==$$($(BIN)/python -c 'import jax; print(jax.__version__)')"
	@touch $@

# An isolated build would take the newest setuptools, whatever the constraints say.
.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation --editable ".$(EXTRAS_$*)"
	@touch $@
