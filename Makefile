# Every target sets up what it needs in .venv. To test the R bridge too, add EXTRAS=r, or
# EXTRAS=r-legacy for an R older than 4.5.
PYTHON ?= python3
VENV ?= .venv
CONDA ?= conda
IN_CONDA = $(CONDA) run --prefix $(CURDIR)/.conda
BIN = $(VENV)/bin
READY = $(EXTRAS:%=$(VENV)/with-%)

.PHONY: setup demo test test-long test-conda lint vignettes docs
.NOTPARALLEL:

setup: $(foreach extra,files genetics test lint docs,$(VENV)/with-$(extra)) $(READY)

demo: $(VENV)/with-files $(READY)
	$(BIN)/rankr demo

test: $(VENV)/with-files $(VENV)/with-genetics $(VENV)/with-test $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4

test-long: $(VENV)/with-files $(VENV)/with-genetics $(VENV)/with-test $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m long

# The bridge on the current R of environment.yml. CONDA may also be mamba or micromamba.
test-conda:
	test -d .conda || $(CONDA) env create --yes --prefix $(CURDIR)/.conda --file environment.yml
	$(IN_CONDA) python -m pip install --quiet --editable ".[test]"
	$(IN_CONDA) env RANKR_REQUIRE_R=1 python -m pytest -n auto --maxprocesses 4 tests/r

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

vignettes: $(VENV)/with-docs $(VENV)/with-genetics $(READY)
	$(BIN)/python vignettes/render.py $(FLAGS)

docs: $(VENV)/with-docs
	$(BIN)/mkdocs build --strict

$(VENV)/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
