PYTHON ?= python3
# The torch that the documented figures were measured with.
TORCH ?= torch==2.13.0
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint docs benchmark benchmark-short check-install

demo: $(READY)
	$(BIN)/python examples/five_puts.py

test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(SUITES)

benchmark-short: $(READY)
	$(BIN)/python -m benchmarks --short

check-install: $(READY)
	bash .ci/check-install $(abspath $(BIN)/python)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "$(TORCH)" --editable ".[dev]"
	touch $@
