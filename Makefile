PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test installs bundles try-bundles lint bench fit lock

.venv/ready: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable ".[dev]"
	touch $@

demo: .venv/ready
	$(BIN)/segue demo segue-demo $(if $(RECORDING),--recording "$(RECORDING)")

# Many tests start Segue afresh, so it is compiled first. Many wait on a clock, so three workers suit two cores.
test: .venv/ready
	$(BIN)/python -m compileall -q segue
	$(BIN)/pytest --numprocesses 3 --dist loadgroup

installs: .venv/ready
	$(BIN)/pytest --numprocesses 2 --dist loadgroup shipping/tests --ignore shipping/tests/test_bundles.py

bundles: .venv/ready
	$(BIN)/python -m shipping.bundles $(ONLY)

try-bundles: .venv/ready
	$(BIN)/pytest --numprocesses 2 --dist loadgroup shipping/tests/test_bundles.py

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/ready
	$(BIN)/python -m benchmarks $(ONLY)

fit: .venv/ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m fitting $(ONLY)

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o requirements.lock
