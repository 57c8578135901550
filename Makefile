PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2
PIP_FLAGS ?=
# By default xdist would leave the files of few tests, which are the slowest, to last.
PYTEST = pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder

# The oldest and the newest PyCBC that setup.cfg declares, and what goes with each.
PYCBC_VERSIONS = 2.8.7 2.11.0
# PyCBC 2.8.7 imports pkg_resources, which later setuptools warn of and then drop.
WITH_2.8.7 = 'numpy<2' 'setuptools<80'
WITH_2.11.0 = 'numpy>=2'
VERSION_TESTS = tests/hooks tests/plugin tests/tools/test_add.py tests/tools/test_check.py
PACKAGING = setup.cfg pyproject.toml $(wildcard bin/*)

.PHONY: demo docs test test-versions lint
.PRECIOUS: .venv-pycbc-%/.installed

demo: $(VENV)/.installed
	$(VENV)/bin/pycbc_sgchisq_demo --output-dir demo-output

docs: $(VENV)/.installed
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/docs
	@echo The manual is build/docs/index.html

test: $(VENV)/.installed
	$(VENV)/bin/$(PYTEST)

test-versions: $(PYCBC_VERSIONS:%=test-pycbc-%)

test-pycbc-%: .venv-pycbc-%/.installed
	$(<D)/bin/pycbc_sgchisq_check
	$(<D)/bin/$(PYTEST) $(VERSION_TESTS)

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

$(VENV)/.installed: $(PACKAGING)
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $(PIP_FLAGS) --editable '.[test,live]'
	touch $@

.venv-pycbc-%/.installed: $(PACKAGING)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable '.[test,live]' 'pycbc==$*' $(WITH_$*)
	touch $@
