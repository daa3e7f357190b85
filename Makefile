PYTHON ?= python3
# `make test PINS=` in a fresh clone tries the newest release of every dependency.
PINS ?= -r requirements.txt
PEER_PINS := $(if $(PINS),-r requirements-peers.txt)
BIN := .venv/bin
READY := .venv/.installed
PEERS_READY := .venv-peers/.installed
BENCH_READY := .venv-bench/.installed
NODE_READY := node_modules/.installed

export PATH := $(CURDIR)/$(BIN):$(PATH)
# The matrices are small, and the chapters and the tests run processes of their own.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1
# Python compiles only what is imported, and must keep it: the tests start it hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4
NBVAL := --nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg
SITE_TESTS := tests/book tests/changes
LIBRARY_TESTS := tests $(addprefix --ignore=,$(SITE_TESTS))
PEER_TESTS = $(shell grep -rl --include='test_*.py' mark.peers tests)

.PHONY: book quick test test-site notebooks pdf bench search clean
.PHONY: lint types scorecards fast-tests library-tests peer-tests javascript environments

book: $(READY)
	rm -rf _build/html
	$(BIN)/jupyter-book build . --all -W --keep-going

quick: lint
	$(MAKE) --jobs=2 fast-tests scorecards

test: lint
	$(MAKE) --jobs=2 library-tests types peer-tests

test-site: javascript book
	$(PYTEST) --dist worksteal $(SITE_TESTS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(READY)
	$(BIN)/mypy

scorecards: $(READY)
	$(BIN)/lmplib replicate --tables-only

fast-tests: $(READY)
	$(PYTEST) --dist worksteal -m "not slow and not peers" $(LIBRARY_TESTS)

# By file, since a notebook's cells must run in order, in one kernel.
library-tests: $(READY)
	$(PYTEST) --dist loadfile $(NBVAL) notebooks $(LIBRARY_TESTS)

peer-tests: $(PEERS_READY)
	.venv-peers/bin/pytest --quiet -m peers $(PEER_TESTS)

javascript: $(NODE_READY)
	npm run check

environments: $(READY) $(PEERS_READY) $(NODE_READY)

notebooks: $(READY)
	$(BIN)/python tools/refresh_notebooks.py $(NAMES)
	$(BIN)/python tools/export_figure.py

pdf: book
	$(BIN)/python tools/print_book.py

bench: $(BENCH_READY)
	.venv-bench/bin/python benchmarks/run.py
	.venv-bench/bin/python benchmarks/year.py
	.venv-bench/bin/python benchmarks/secure.py

search: $(READY)
	$(BIN)/python -m tools.pgpl_search

clean:
	rm -rf _build

define new_venv
@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' || \
	{ echo "Python 3.11 to 3.14 is needed: try make PYTHON=python3.12"; exit 1; }
test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
endef

$(READY): requirements.txt pyproject.toml
	$(new_venv)
	$(BIN)/python -m pip install --quiet --no-compile $(PINS) -e ".[book,test,dask]"
	touch $@

# Apart, because pandapower needs an older pandas than the book's.
$(PEERS_READY): requirements-peers.txt pyproject.toml
	$(new_venv)
	.venv-peers/bin/python -m pip install --quiet --no-compile $(PEER_PINS) -e ".[peers]"
	touch $@

$(NODE_READY): package.json package-lock.json
	npm ci --no-audit --no-fund
	touch $@

# Apart, and unpinned, because the other tools ask for their own versions of what we pin.
$(BENCH_READY): pyproject.toml
	$(new_venv)
	.venv-bench/bin/python -m pip install --quiet -e ".[bench]"
	touch $@
