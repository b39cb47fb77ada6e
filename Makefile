PYTHON ?= python3
BIN = .venv/bin
# These only compute, so no time limit runs out while they wait for a core.
UNHURRIED = $(filter-out %/test_demo.py,$(wildcard tests/estimators/test_*.py tests/verdicts/test_*.py))

INSTALL ?= $(BIN)/python -m pip install
NEWEST_PYTHON ?= 3.14

# Idle threads of the linear algebra would spin, and take the core of another test.
quick test: export OPENBLAS_THREAD_TIMEOUT = 4

.PHONY: demo quick test lint installs windows

demo: .venv/installed
	$(BIN)/benchkit demo

quick: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

# In file order, the slow files start early and the two workers finish together. They often wait for a browser or a
# kernel, and the unhurried tests run in those gaps.
test: .venv/installed-dev
	nice -n 19 $(BIN)/python -m pytest -q -n 2 --dist worksteal -p no:cacheprovider $(UNHURRIED) & unhurried=$$!; \
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(addprefix --ignore ,$(UNHURRIED)); others=$$?; \
	wait $$unhurried && exit $$others

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The built wheel, as a user gets it: on the newest Python, and on the oldest with the lowest versions that we declare.
installs: .venv/installed-dev
	rm -rf .installs
	$(BIN)/uv build --quiet --wheel --out-dir .installs
	$(BIN)/uv venv --quiet --python $(NEWEST_PYTHON) .installs/newest
	$(BIN)/uv pip install --quiet --python .installs/newest .installs/*.whl
	$(BIN)/uv venv --quiet --python 3.11 .installs/oldest
	$(BIN)/uv pip install --quiet --python .installs/oldest --resolution lowest-direct -r pyproject.toml .installs/*.whl

windows: .venv/installed-dev
	.ci/windows

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable ".[dev]"
	touch $@ .venv/installed
