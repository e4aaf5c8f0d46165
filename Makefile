# Each target sets up what it needs in .venv. CONTRIBUTING.md says what each of them checks.
PYTHON ?= python3
BIN := .venv/bin
# Two workers a core, since most tests wait on the programs that they start.
WORKERS ?= $(shell echo $$((2 * $$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN))))
PYTEST = $(BIN)/pytest -q -n $(WORKERS) --maxprocesses 8
KERNEL_TESTS := tests/associate tests/detect tests/distant tests/dsp tests/locate tests/measure tests/network \
	tests/formats/waveforms/test_frames.py tests/formats/waveforms/test_mseed.py tests/test_records.py
KERNEL_SOURCES := $(shell find pyx -name '*.pyx' -o -name '*.pxd' -o -name '*.[ch]')

.PHONY: demo test test-system test-data test-all test-checked kernel-tests test-core lint wheel \
	build developer system-programs clean

demo: build
	$(BIN)/seiscore demo

test: developer
	$(PYTEST) -m "not data and not system"

test-system: developer system-programs
	$(PYTEST) -m system

test-data: developer
	$(PYTEST) -m data

# The three above in one run; the last only if SEISCORE_DATA is set.
test-all: developer system-programs
	$(PYTEST) -m "$(if $(SEISCORE_DATA),,not data)"

# The kernels' tests on a copy of the package that checks every index.
test-checked: developer
	SEISCORE_CHECKED=1 $(BIN)/python setup.py --quiet build --build-lib build/checked/lib
	$(BIN)/pytest -q -o "pythonpath=build/checked/lib ." $(KERNEL_TESTS)

kernel-tests:
	@echo $(KERNEL_TESTS)

# From scratch, since CMake forgets its options in a folder that was made with another compiler.
test-core:
	rm -rf build/core
	cmake -S . -B build/core -DSEISCORE_SANITIZE=ON
	cmake --build build/core --parallel 2
	ctest --test-dir build/core --output-on-failure --no-tests=error

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The sdist of CHECKOUT in dist/, and from it a manylinux wheel in wheelhouse/.
CHECKOUT = .
wheel: .venv/developer
	rm -rf dist wheelhouse
	$(BIN)/python -m build --quiet --outdir dist "$(CHECKOUT)"
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --strip dist/*.whl

# Byte-compiled here because start-up is slow where Python may not write its own cache.
build: .venv/built
	@$(BIN)/python -m compileall -q seiscore

developer: .venv/developer build

system-programs:
	bash .ci/install chromium nginx openssl

clean:
	rm -rf .venv build dist wheelhouse *.egg-info
	find seiscore/_kernels -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv and compiling the kernels; this takes a minute or two, once."
	$(BIN)/pip install --quiet --upgrade pip "setuptools>=77" "Cython>=3.1"
	$(BIN)/pip install --quiet --no-build-isolation --editable .
	touch $@

.venv/built: .venv/installed setup.py $(KERNEL_SOURCES)
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

.venv/developer: .venv/installed
	$(BIN)/pip install --quiet --no-build-isolation --editable ".[dev]"
	touch $@
