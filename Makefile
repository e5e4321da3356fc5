PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install run rivals results test oldest lint site

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@

run: install
	$(BIN)/cpbo sweep -m problem=branin,levy13,ackley method=cpbo,eubo,random out=out/demo
	$(BIN)/cpbo report out/demo

$(VENV)/rivals: $(VENV)/installed
	$(BIN)/python -m pip install --quiet -e ".[rivals]"
	touch $@

# The tests of all four rivals. `make test` skips the two that need PyTorch, unless it is there.
rivals: $(VENV)/rivals
	$(BIN)/pytest tests/own/test_rivals.py

# results/README.md says what DATA and SPRINGALL are. PAGES=--check only lists what is stale.
results: $(VENV)/rivals
	$(BIN)/python -m experiments.renew --data "$(DATA)" --springall "$(SPRINGALL)" $(PAGES)

# Compiling is half of the tests' time, and a sixth quicker with mimalloc, where that is installed.
ALLOCATOR := LD_PRELOAD=$(firstword $(wildcard /usr/lib/*/libmimalloc.so.2)) \
	MIMALLOC_LARGE_OS_PAGES=1 MIMALLOC_DECOMMIT_DELAY=100000

test: install
	$(ALLOCATOR) $(BIN)/pytest -n 2 --dist loadfile

# The tests, with every dependency of the package itself at its lower bound.
oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml >.venv-oldest/pins
	PIP_CONSTRAINT=.venv-oldest/pins $(MAKE) test VENV=.venv-oldest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

site: install
	$(BIN)/mkdocs build
