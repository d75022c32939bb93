# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
ONE_THREAD := NUMBA_NUM_THREADS=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1

.PHONY: demo tutorials docs test test-torch test-lowest coverage lint package-check bench

demo: $(VENV)/.package
	@$(BIN)/python demos/00_fourier_transform.py

tutorials: $(VENV)/.package
	@for demo in $(filter-out demos/00%,$(wildcard demos/*.py)); do echo "== $$demo"; MPLBACKEND=Agg $(BIN)/python $$demo || exit 1; done
	@echo "The pictures are in $(abspath figures)/"

docs: $(VENV)/.group-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs docs/_build
	@echo "Open $(abspath docs/_build/index.html)"

test: $(VENV)/.group-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m "not torch" --ignore tests/pennylane_plugin/test_torch.py
	$(BIN)/pl-device-test --device superlattice.qudit --shots None -q --disable-warnings -p no:cacheprovider

# Torch is a large download, so its tests have a target of their own.
test-torch: $(VENV)/.group-torch
	$(BIN)/python -c "import torch"
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m torch tests/pennylane_plugin

# The tests again, in an environment of their own with the oldest dependencies that we declare.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	$(PYTHON) .ci/lowest_versions.py > $(VENV)-lowest/constraints.txt
	PIP_CONSTRAINT=$(abspath $(VENV))-lowest/constraints.txt $(MAKE) test VENV=$(VENV)-lowest

# Machine code leaves no trace, so one test runs every kernel in a process with the JIT off.
coverage: $(VENV)/.group-coverage
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -q -n auto --maxprocesses 4
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

package-check: $(VENV)/.group-lint
	bash .ci/package-check $(BIN)/python

bench: $(VENV)/.group-bench
	$(ONE_THREAD) $(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/shallow.py
	$(BIN)/python benchmarks/laboratory.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/waiting.py
	$(BIN)/python benchmarks/defects.py
	$(BIN)/python benchmarks/patience.py
	$(BIN)/python benchmarks/plugins.py
	$(BIN)/python benchmarks/paper.py

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.group-%: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --editable . --group $*
	@touch $@
