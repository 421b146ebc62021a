PYTHON ?= python3
CORES ?= all
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

# Bytecode is compiled at once, since every workflow job starts a new Python.
INSTALL := $(VENV)/bin/uv pip install --quiet --compile-bytecode --python $(VENV)/bin/python
LOCK := $(VENV)/bin/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

.PHONY: run test test-all lint docs benchmarks install install-dev lock

run: install
	$(VENV)/bin/snakemake --cores $(CORES) $(or $(ARGS),findings)

test: install-dev
	$(VENV)/bin/pytest --numprocesses 2 --dist loadgroup $(ARGS)

test-all: install-dev
	$(VENV)/bin/pytest --numprocesses 2 --dist loadgroup -m '' $(ARGS)

docs: install-dev
	$(VENV)/bin/python docs/build.py

lint: install-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/snakefmt --check Snakefile workflow
	$(VENV)/bin/snakemake --lint

benchmarks: install
	$(INSTALL) --constraint envs/requirements.txt --editable '.[benchmarks]'
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

install: $(VENV)/requirements.installed
install-dev: $(VENV)/requirements-dev.installed

lock: $(VENV)/bin/uv
	$(LOCK) pyproject.toml --extra dev --extra hsw --extra grib --extra docs --output-file envs/requirements-dev.txt
	$(LOCK) pyproject.toml --constraint envs/requirements-dev.txt --output-file envs/requirements.txt

$(VENV)/%.installed: envs/%.txt pyproject.toml | $(VENV)/bin/uv
	$(INSTALL) --requirement $< --editable .
	touch $@

$(VENV)/bin/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sphereshift needs Python 3.11 or later: name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet "$$(grep '^uv==' envs/requirements-dev.txt)"
