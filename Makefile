PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
READY_DEV := $(VENV)/.ready-dev
# Runs a command that can be silent for long, and says every five seconds that it is still at work.
announced = @echo "$(1)."; \
	(n=0; while sleep 5 >/dev/null 2>&1 && kill -0 $$$$ 2>/dev/null; do echo "$(1), $$((n += 5)) s so far."; done) & \
	$(2); status=$$?; kill $$!; exit $$status
install_package = $(call announced,Installing tracesim and the libraries that it needs,\
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable $(1) && \
	$(BIN)/python -m compileall -q tracesim analyze)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
KERNEL_TESTS := tests/engine/check_bounds.py tests/engine/test_engine_*.py tests/engine/test_wide.py tests/gsmp \
	tests/engine/test_routing.py tests/engine/test_parquet.py $(addprefix tests/analysis/test_,points.py replay.py parts.py \
	schemes.py splitting.py finite.py stored_runs.py system_scans.py control_sums.py)

.PHONY: install demo test test-slow test-bounds lint bench coverage lock clean

install: $(READY)

$(BIN)/python:
	$(call announced,Making the virtual environment $(VENV),$(PYTHON) -m venv $(VENV))

$(READY): pyproject.toml requirements.lock | $(BIN)/python
	$(call install_package,.)
	touch $@

$(READY_DEV): pyproject.toml requirements.lock | $(BIN)/python
	$(call install_package,".[dev]")
	touch $@ $(READY)

demo: $(READY)
	$(BIN)/tracesim generate central-server -o runs/demo --events 5e6 --seed 1 --force
	$(BIN)/analyze runs/demo
	@echo
	@echo "The exact values, for comparison:"
	$(BIN)/analyze exact central-server -m "number(cpu)" -m "utilization(cpu)" -m "throughput(cpu)" -m "visit(cpu)"

test: $(READY_DEV)
	$(PYTEST) -m "not slow"

test-slow: $(READY_DEV)
	$(PYTEST) -m slow

test-bounds: $(READY_DEV)
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -m "not slow" $(KERNEL_TESTS)

lint: $(READY_DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY_DEV)
	$(call install_package,".[bench]")
	$(BIN)/python -m pip install --quiet --no-deps line-solver==3.0.8.0
	$(BIN)/python tests/bench/speed.py
	$(BIN)/python tests/bench/import_speed.py

coverage: $(READY)
	$(call install_package,".[bench]")
	$(BIN)/python tests/bench/coverage_study.py
	$(BIN)/python tests/bench/comparison_study.py

lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--quiet --output-file requirements.lock

clean:
	rm -rf $(VENV) runs
