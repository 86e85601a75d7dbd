PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: solvers demo test test-long test-slow lint docs bench

demo: $(VENV)/.has-run
	$(BIN)/surefem run examples/tunnel_a.toml --out out/tunnel_a

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -q -m "not slow and not long"

test-long: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -q -m long

test-slow: $(VENV)/.has-test solvers
	$(BIN)/python -m pytest -m slow -q tests/slow

solvers: $(VENV)/.has-test-solvers

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "The manual is site/index.html"

bench: $(VENV)/.has-bench
	@printf "| Case | Measured | Target |\n| --- | --- | --- |\n"
	@set -e; for script in benchmarks/bench_*.py; do $(BIN)/python $$script; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
