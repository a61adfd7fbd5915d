PYTHON ?= python3
# More than a small machine's cores, because the service tests spend half their time waiting.
PROCESSES ?= 4
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --dist loadfile --no-loadscope-reorder

# The tests start many processes, and without bytecode each would compile its imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test check bench bench-quality chaos services lock

demo: .venv/.runtime ## Stream real prices through the monitor and print the results
	$(BIN)/tailwatch demo --exit

quick: .venv/.dev ## Run the tests that need no service and no install, and are not slow
	$(PYTEST) --numprocesses auto -m "not (services or packaging or slow)" $(PYTEST_FLAGS)

test: .venv/.dev ## Run every test; those that need a missing service skip
	$(PYTEST) --numprocesses $(PROCESSES) $(PYTEST_FLAGS)

check: .venv/.dev ## Lint, types and the import contract
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev ## Speed beside arch and Faust; BENCH="fits --write" runs one part and updates the docs
	$(BIN)/python -m tests.benchmarks $(BENCH)

chaos: .venv/.dev ## Over 200 faults on real Kafka, Redis and workers; takes about an hour
	CHAOS_ROUNDS=8 CHAOS_SCHEDULES=5000 $(BIN)/python -m pytest --no-skips --capture=no tests/faults $(PYTEST_FLAGS)
	EVERY_RIGHT=1 $(BIN)/python -m pytest --no-skips tests/services/test_tls_and_passwords.py

bench-quality: .venv/.dev ## Score every model's VaR on the shared panels
	$(BIN)/python -m tests.benchmarks.quality $(BENCH_FLAGS)

services: .venv/.runtime ## Install Kafka, Redis, Prometheus and the rest, without Docker
	$(BIN)/python -m tailwatch.deploy.install

lock: ## Pin every dependency again; needs uv
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tailwatch needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing tailwatch into .venv; the first time takes a minute or two."
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev,yahoo,crypto,avro]'
	@touch $@ .venv/.runtime
