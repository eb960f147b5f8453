PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench arm64 clean

demo: $(VENV)/.tools
	$(BIN)/sweepmesh demo $(ARGS)

# Most tests wait on a broker or a head, so there are more workers than cores.
# They start hundreds of Pythons, which should not each compile the package.
test: lint
	$(BIN)/python -m compileall -q agent
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

# About half an hour, on a quiet machine. ARGS='--write NAME...' updates docs/performance.md.
bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

# A flashed card's wheels under qemu. Apart from `test`, since it fetches packages.
arm64: $(VENV)/.dev
	CI=true $(BIN)/pytest -s tests/arm64.py $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[tools]'
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[tools,dev]'
	touch $@ $(VENV)/.tools

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache
