PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench packaging

demo: $(VENV)/.with-core
	$(BIN)/cpframe demo

test: $(VENV)/.with-test
	$(BIN)/pytest -q -rfEs -n auto --maxprocesses 4

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict --quiet

# ONLY=search runs one benchmark, and DATA=FOLDER adds the labelled series.
bench: $(VENV)/.with-bench
	$(BIN)/python tests/benchmarks/run.py $(ONLY) $(if $(DATA),--data $(DATA))

packaging:
	bash .ci/packaging $(PYTHON) wheel sdist git

$(VENV)/.with-core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
