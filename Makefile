# Each target sets up all that it needs, in .venv. It needs only Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint docs

demo: .venv/demo.ready
	$(BIN)/asyncglob run examples/beacons/study.toml
	$(BIN)/asyncglob report examples/beacons/study.run

test: .venv/test.ready
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/test.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.ready
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo.ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[report]'
	touch $@

.venv/docs.ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[docs,optuna]'
	touch $@

# umbridge declares the obsolete PyPI package "asyncio", which it does not need.
# iOpt asks for NumPy 1, and its test functions need none of its requirements.
.venv/test.ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[test,lint]'
	$(INSTALL) --no-deps umbridge iOpt
	touch $@
