PYTHON ?= python3
BIN := .venv/bin

.PHONY: serve test lab lint

serve: .venv/has-core
	$(BIN)/panel serve app.py --address localhost --show

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -rs

lab: .venv/has-lab
	$(BIN)/jupyter lab notebooks

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
