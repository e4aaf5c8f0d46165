# Each target sets up what it needs in .venv. docs/install.md lists the system packages.
PYTHON ?= python3
BIN := .venv/bin
KERNEL_TESTS := tests/detect/test_kernels.py tests/detect/test_detector.py tests/dsp/test_decimate.py \
	tests/formats/waveforms/test_frames.py tests/formats/waveforms/test_mseed.py tests/locate \
	tests/associate tests/measure tests/distant tests/test_records.py

.PHONY: demo test test-data test-checked kernel-tests test-core lint wheel build developer clean

demo: build
	$(BIN)/seiscore demo

test: developer
	$(BIN)/pytest -n auto -q

test-data: developer
	$(BIN)/pytest -n auto -q -m data

# The kernels' tests on a copy of the package that checks every index.
test-checked: developer
	SEISCORE_CHECKED=1 $(BIN)/python setup.py --quiet build --build-lib build/checked/lib
	$(BIN)/pytest -q -o "pythonpath=build/checked/lib ." $(KERNEL_TESTS)

kernel-tests:
	@echo $(KERNEL_TESTS)

test-core:
	cmake -S . -B build/core -DSEISCORE_SANITIZE=ON
	cmake --build build/core --parallel 2
	ctest --test-dir build/core --output-on-failure --no-tests=error

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The sdist in dist/, and from it a manylinux wheel in wheelhouse/.
wheel: .venv/developer
	rm -rf dist wheelhouse
	$(BIN)/python -m build --quiet
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --strip dist/*.whl

# Byte-compiled here because start-up is slow where Python may not write its own cache.
build: .venv/built
	@$(BIN)/python -m compileall -q seiscore

developer: .venv/developer build

clean:
	rm -rf .venv build dist wheelhouse *.egg-info seiscore/_kernels/*.so seiscore/_kernels/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv and compiling the kernels; this takes a minute or two, once."
	$(BIN)/pip install --quiet --upgrade pip "setuptools>=77" "Cython>=3.1"
	$(BIN)/pip install --quiet --no-build-isolation --editable .
	touch $@

.venv/built: .venv/installed setup.py $(wildcard pyx/*.p* pyx/*/*.p* pyx/core/*.[ch])
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

.venv/developer: .venv/installed
	$(BIN)/pip install --quiet --no-build-isolation --editable ".[dev]"
	touch $@
