PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# For the tests that run in real time. They mostly wait, so there are more workers than cores.
WORKERS ?= 8
# The tests that only compute.
LOGIC := tests/unit tests/stories
LOCK := agent/sweepmesh/requirements.lock
# The same versions, and those that the dashboard adds on a broker's card.
DASHBOARD_LOCK := agent/sweepmesh/dashboard.lock
# The same versions, and those with which a camera checks its pictures.
PICTURES_LOCK := agent/sweepmesh/pictures.lock

# The version is part of what pip records, and `flash` names a card's wheel by that record.
METADATA := pyproject.toml agent/sweepmesh/__init__.py $(LOCK) $(DASHBOARD_LOCK)

.PHONY: demo quick test test-logic test-real test-long lint lint-js bytecode wheels lock bench install-test arm64 boot-test clean

demo: $(VENV)/.tools
	$(BIN)/sweepmesh demo $(ARGS)

# Lint, types, and the unit tests that are not marked slow.
quick: lint bytecode wheels
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m 'not slow and not long' tests/unit $(ARGS)

ifdef ARGS
test: lint bytecode wheels
	$(BIN)/pytest -n logical --maxprocesses $(WORKERS) --dist worksteal $(ARGS)
else
# Side by side. Each prints its report as it ends.
test: $(VENV)/.dev
	@$(MAKE) --no-print-directory --jobs=3 --keep-going --output-sync lint test-logic test-real
endif

# At a low priority, so that they fill the waits of the others without making them late.
test-logic: bytecode wheels
	nice -n 10 $(BIN)/pytest -q -n logical --maxprocesses $(WORKERS) --dist worksteal -m 'not long' $(LOGIC)

# A test that fails in the crowd gets one more try, alone. Both reports are printed: mend its race.
test-real: REAL = -q -m 'not long' -o cache_dir=.pytest_cache/real $(addprefix --ignore=,$(LOGIC))
test-real: bytecode wheels
	$(BIN)/pytest -n $(WORKERS) --dist worksteal --cache-clear $(REAL) \
	    || $(BIN)/pytest --last-failed $(REAL)

# The tutorial, an install, an upgrade and a few more. They would take `test` past eight minutes.
test-long: bytecode wheels
	$(BIN)/pytest -q -n 4 --dist worksteal -m long

# About an hour and a half, on a quiet machine. ARGS='--write NAME...' updates docs/performance.md.
bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

# A wheel and a git URL, each with only what it declares. Apart from `test`, since it fetches packages.
install-test: $(VENV)/.dev
	CI=true $(BIN)/pytest -v tests/install.py $(ARGS)

# A flashed card's wheels under qemu. Apart from `test`, since it fetches packages.
arm64: $(VENV)/.dev
	CI=true $(BIN)/pytest -s tests/arm64.py $(ARGS)

# Boots flashed cards under qemu, as root. ARGS='-k clock' runs one scenario: see CONTRIBUTING.md.
boot-test: $(VENV)/.dev
	CI=true timeout 3h $(BIN)/pytest -v --durations=0 tests/boot/scenarios.py $(ARGS)

lint: $(VENV)/.dev lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# ESLint and TypeScript's check of plain JavaScript. With no npm they are left out, except in CI.
ifneq ($(shell command -v npm)$(CI),)
lint-js: node_modules/.package-lock.json
	npm run --silent lint
else
lint-js:
	@echo "The JavaScript was not checked, because npm is not installed."
endif

node_modules/.package-lock.json: package-lock.json
	npm ci --silent --no-audit --no-fund

# Tests start many Pythons, which should not each compile the package, or the tests.
unexport PYTHONDONTWRITEBYTECODE
bytecode: $(VENV)/.dev
	$(BIN)/python -m compileall -q agent tests/support

# Tests install the locked wheels with no network, so they are fetched beforehand.
wheels: $(VENV)/.dev
	$(BIN)/python -m tests.support.wheels

# Needs uv. ARGS=--upgrade moves to the newest versions that pyproject.toml allows.
lock: COMPILE = uv pip compile --quiet pyproject.toml --universal --python-version 3.11 \
    --generate-hashes --no-annotate --custom-compile-command 'make lock' $(ARGS)
lock:
	$(COMPILE) --output-file $(LOCK)
	$(COMPILE) --extra dashboard --fork-strategy fewest --constraint $(LOCK) --output-file $(DASHBOARD_LOCK)
	$(COMPILE) --extra pictures --fork-strategy fewest --constraint $(DASHBOARD_LOCK) --output-file $(PICTURES_LOCK)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.tools: $(METADATA) | $(BIN)/pip
	$(BIN)/pip install --quiet --require-hashes --requirement $(DASHBOARD_LOCK)
	$(BIN)/pip install --quiet --editable '.[tools]'
	touch $@

$(VENV)/.dev: $(METADATA) | $(BIN)/pip
	$(BIN)/pip install --quiet --require-hashes --requirement $(DASHBOARD_LOCK)
	$(BIN)/pip install --quiet --editable '.[tools,dev]'
	touch $@ $(VENV)/.tools

clean:
	rm -rf $(VENV) node_modules build dist .mypy_cache .pytest_cache .ruff_cache
