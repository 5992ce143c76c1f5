# Each target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench clean

demo: $(VENV)/.plot
	$(BIN)/xkrige demo demo --overwrite

# Many tests start a fresh Python, which would each time compile the sources if it may not keep them.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q xkrige
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --config-file .mkdocs.yml

# ONLY="speed scale" picks benchmarks.
bench: $(VENV)/.peers
	$(BIN)/python tests/benchmarks $(ONLY)

clean:
	rm -rf $(VENV) demo site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("xkrige needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plot $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

# The peers have no wheels for some platforms; the benchmarks say which are missing.
$(VENV)/.peers: $(VENV)/.dev
	-for peer in boitata==0.6.0 krigekit==0.3.1 pykrige==1.7.3; do \
		$(BIN)/python -m pip install --quiet --only-binary :all: $$peer; done
	@touch $@
