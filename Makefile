PYTHON ?= python3
BIN := .venv/bin
PACKAGES := piag piag_core master_service worker_service
RUNTIME := .venv/.runtime
ENV := .venv/.development

.PHONY: help demo docs lint format protos
.PHONY: test test-tutorials test-engines test-install test-released test-soak
.DEFAULT_GOAL := help

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-15s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(RUNTIME) ## Fit the bundled Spambase data with a master and three workers
	$(BIN)/piag fit piag/datasets/spambase.svm --l1 1e-3 --l2 1e-4 --workers 3 --out out/demo.json
	$(BIN)/piag show out/demo.json

docs: $(ENV) ## Build the manual as a site in out/site; any warning is an error
	rm -rf out/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . out/site
	@echo "Open out/site/index.html"

test: $(ENV) ## Run the tests; PIAG_TEST_DATA=FOLDER adds those on the reference data
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-tutorials: $(ENV) ## Follow the README and the tutorials, and check the output that they show
	$(BIN)/pytest -m tutorials tests/manual

test-engines: $(ENV) ## Fit through real Dask and Spark processes, and kill some of them
	$(BIN)/pytest -m engines tests/engines

test-install: $(ENV) ## Fit in new environments from a wheel and from git, and with a later Numba
	$(BIN)/pytest --numprocesses 2 -m install tests/test_install.py tests/piag_core/jit

test-released: $(ENV) ## Check that the manual, files, services and names of each release still work
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m released tests/released

test-soak: $(ENV) ## Run the long fault schedules and endurance tests
	$(BIN)/pytest --numprocesses 2 -m soak

lint: $(ENV) ## Check style, types, import layers and the protobuf contract
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint

format: $(ENV) ## Format the code
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

protos: $(ENV) ## Regenerate the gRPC stubs from protos/
	$(BIN)/python protos/generate.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q $(PACKAGES)
	@touch $@

$(ENV): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	@touch $@ $(RUNTIME)

-include deploy.mk bench.mk
