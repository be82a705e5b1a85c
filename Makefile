PYTHON ?= $(shell command -v python$$(cat .python-version) || echo python3)
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo quick test long lint wiring clean

demo: .venv/.user
	$(BIN)/evencell sim --out out/demo

quick: .venv/.dev
	$(PYTEST) -m 'not (slow or long or emulator)'

test: .venv/.dev
	$(PYTEST) -m 'not long'

long: .venv/.dev
	$(PYTEST) -m long

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wiring: .venv/.user
	for board in boards/*/; do $(BIN)/evencell design $$(basename $$board) --wiring --out $$board || exit; done

clean:
	rm -rf .venv out dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 14) and "evencell needs Python 3.14 or newer: try make PYTHON=/path/to/python3.14")'
	$(PYTHON) -m venv .venv

.venv/.user: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[plots]'
	@touch $@

# thevenin is plain Python, but declares that it needs 3.13 or older. A test compares its results with ours.
.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --ignore-requires-python thevenin==0.2.1
	@touch $@ .venv/.user
