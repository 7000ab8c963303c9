PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, and each would otherwise compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-radio lint bench

demo: .venv/installed
	$(BIN)/stableband demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

# The library, transcripts, the simulator, formats, stored runs, and one crash of a real process.
QUICK := stableband tests/library tests/protocol/test_transcripts.py tests/faults/test_simulator.py tests/formats \
	tests/test_stored.py tests/network/test_processes.py::test_the_demo_crashes_a_cell_and_shows_the_repair

test-quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 -m 'not slow' $(QUICK) $(ARGS)

test-radio: .venv/installed-dev
	$(BIN)/pytest tests/radio/on_hostapd.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Stableband needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch .venv/installed $@
