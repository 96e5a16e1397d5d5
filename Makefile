PYTHON ?= python3
PORT ?= 9092
# Most tests wait on a broker, so more run at once than a small machine has cores.
JOBS ?= 4
BIN := .venv/bin

.PHONY: demo compile compile-bounds test test-bounds integration lint kafka chaos fuzz bench schemas

demo: .venv/installed
	$(BIN)/nougat-worker demo

compile: .venv/installed-dev
	$(BIN)/python -c 'from nougat_worker.engine.compilation import precompile; precompile()'

compile-bounds: .venv/installed-dev
	NUMBA_BOUNDSCHECK=1 $(MAKE) compile

test: compile
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadgroup --no-loadscope-reorder $(ARGS)

test-bounds: .venv/installed-dev
	NUMBA_BOUNDSCHECK=1 $(MAKE) test JOBS=2 ARGS='tests/detection tests/formats tests/golden tests/engine/test_score_lines.py'

integration: .venv/installed-dev
	.ci/install java:default-jre-headless mvn:maven pg_createcluster:postgresql
	CI=true $(BIN)/pytest tests/integration $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: .venv/installed-dev
	$(BIN)/python -m tests.support.broker $(PORT)

chaos: .venv/installed-dev
	$(BIN)/python -m tests.chaos $(ARGS)

fuzz: .venv/installed-dev
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[fuzz]'
	$(BIN)/python -m tests.formats.fuzz_scanner $(ARGS)

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

schemas: .venv/installed-dev
	$(BIN)/python -m tests.support.generated

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[plot,avro]'
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed
