PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml hatch_build.py edge/dsp/kernel.c edge/dsp/kernel.h

.PHONY: demo test lint

demo: .venv/train.installed
	$(BIN)/gaitbox demo

test: .venv/test.installed
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/%.installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
