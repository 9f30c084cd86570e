PYTHON ?= python3
BIN := .venv/bin

.PHONY: all test test-slow lint bench validate manual report gallery nestbench test-engines test-cluster test-package test-minimum pins clean

all: .venv/requirements.installed
	@$(BIN)/discrete-control run all report

test: .venv/development.installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

test-slow: .venv/development.installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup -m "slow and not engine"

lint: .venv/development.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: .venv/benchmark.installed
	$(BIN)/python benchmarks/run.py $(SUITES)

validate: .venv/development.installed
	@$(call INSTALL,--no-deps openmmtools==0.27.1) # for its peptide's files
	$(BIN)/python validation/validate.py $(SUITES)

manual: .venv/development.installed
	$(BIN)/python docs/renew.py $(PAGES)

report: .venv/requirements.installed
	@$(BIN)/discrete-control run report

gallery: .venv/requirements.installed
	@$(BIN)/discrete-control run gallery

nestbench: .venv/requirements.installed
	@$(BIN)/discrete-control run nestbench

test-engines: .venv/development.installed
	bash tests/engines.sh

test-package: .venv/development.installed
	bash tests/package.sh

test-minimum: .venv/development.installed
	bash tests/minimum.sh

test-cluster: .venv/requirements.installed
	bash tests/cluster.sh

# Needs uv. Each file holds for every supported Python and platform.
PIN := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
pins:
	$(PIN) pyproject.toml -o envs/requirements.txt
	$(PIN) --group development -c envs/requirements.txt -o envs/development.txt
	$(PIN) --group benchmark -c envs/requirements.txt -c envs/development.txt -o envs/benchmark.txt
	# Snakemake copies the conda file elsewhere, so it must hold the pins and not point to them.
	sed -e '/- pip:/q' envs/environment.yaml > envs/environment.new
	sed -e 's/^/      - /' envs/requirements.txt >> envs/environment.new
	mv envs/environment.new envs/environment.yaml

clean:
	find results -mindepth 1 -maxdepth 1 ! -name README.md -exec rm -r {} +
	rm -rf logs .snakemake

# pip is heard only if it fails.
INSTALL = $(BIN)/python -m pip install $(1) >.venv/pip.log 2>&1 || { tail -n 20 .venv/pip.log; exit 1; }

.venv/requirements.installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	@echo "Installing $< into .venv"
	@$(PYTHON) -m venv .venv
	@$(call INSTALL,--requirement $<)
	@$(call INSTALL,--no-deps --editable .)
	@touch $@

.venv/%.installed: envs/%.txt .venv/requirements.installed
	@echo "Installing $< into .venv"
	@$(call INSTALL,--requirement $<)
	@touch $@
