PYTHON ?= python3
PIP := .venv/bin/pip install --quiet
BUILD_INPUTS := pyproject.toml setup.py edgehar/native/build.py $(wildcard csrc/*/*)

QUICK_TESTS := tests/bundle tests/common tests/native tests/runtime tests/running/test_doors.py tests/days/test_nights.py \
	tests/inputs/files tests/inputs/live/test_faults.py tests/teaching/test_gestures.py tests/test_layout.py

.PHONY: demo test quick lint site

demo: .venv/.device
	.venv/bin/edgehar demo --model everyday --measure all --speed 4

test: .venv/.development
	.venv/bin/pytest -q -n 2

quick: .venv/.development
	.venv/bin/pytest -q -n 2 $(QUICK_TESTS)

site: .venv/.development
	.venv/bin/mkdocs build

lint: .venv/.development
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/clang-format --dry-run --Werror csrc/*/* edgehar/export/templates/*.[ch] examples/own_measure/*.[ch]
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
