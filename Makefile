PYTHON ?= python3
PIP := .venv/bin/pip install --quiet
BUILD_INPUTS := pyproject.toml setup.py edgehar/native/build.py $(wildcard csrc/*/*)

.PHONY: demo test lint

demo: .venv/.device
	.venv/bin/edgehar demo --model everyday --measure all --speed 4

test: .venv/.development
	.venv/bin/pytest -q -n 2

lint: .venv/.development
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/.device: $(BUILD_INPUTS) | .venv/bin/pip
	$(PIP) -e '.[network]'
	touch $@

# torch is pinned to the release that the TFLite converter was tested with.
.venv/.development: $(BUILD_INPUTS) | .venv/bin/pip
	$(PIP) torch==2.13.0 -e '.[dev]'
	touch $@ .venv/.device
