BIN := .venv/bin
PYTHON ?= python3
SUITES ?= standard library challenge paper scaling
INSTALL := $(BIN)/python .ci/served.py && $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: bench test test-slow test-lowest test-newest test-windows pins labs lint fuzz benchmarks cost-model reports baseline

bench: .venv/.installed ## Compare LPADMM with the SDP, and write a report
	$(BIN)/bippt run quick --jobs 2

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

test-slow: .venv/.installed-dev ## The tests that take minutes
	$(BIN)/pytest -n 2 -m slow

test-lowest: $(BIN)/uv ## The main job, on the lowest versions that pyproject.toml allows
	PATH="$(abspath $(BIN)):$$PATH" .ci/lowest

test-newest: $(BIN)/uv ## The tests, on the newest version of every dependency
	PATH="$(abspath $(BIN)):$$PATH" .ci/newest

test-windows: $(BIN)/uv ## The main jobs and the runner's tests, on Windows's Python under Wine
	PATH="$(abspath $(BIN)):$$PATH" .ci/windows

pins: $(BIN)/uv ## Pin every dependency at its newest version
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--only-binary ibm-platform-services --upgrade --no-header --no-annotate --output-file constraints.txt

labs: .venv/.installed-labs ## Install the laboratory toolkits, without which some tests skip

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: .venv/.installed-dev ## Feed the readers damaged files for twenty minutes
	$(BIN)/pip install --quiet atheris
	$(BIN)/python tests/fuzz/fuzz_readers.py results/corpus -max_total_time=1200 -rss_limit_mb=2048 -timeout=30

benchmarks: .venv/.installed-dev ## Measure speed, and the figures of docs/performance.md
	$(BIN)/pytest tests/benchmarks --benchmark-only --benchmark-columns=median,rounds

cost-model: .venv/.installed-dev ## Fit the times from which auto chooses its method
	$(BIN)/python tests/benchmarks/fit_cost_model.py

reports: .venv/.installed-dev ## Write the committed reports again, which takes hours and resumes
	$(BIN)/python reports/write.py $(SUITES)

baseline: .venv/.installed-dev ## Renew the results that the regression test compares against
	$(BIN)/pytest tests/regression -m bippt --bippt tests/regression/suite.toml \
		--bippt-baseline tests/regression/baseline --bippt-update

$(BIN)/pip:
	$(PYTHON) .ci/served.py
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.installed

.venv/.installed-labs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev,labs]'
	touch $@ .venv/.installed-dev .venv/.installed
