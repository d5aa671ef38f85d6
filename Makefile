PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: setup demo test test-slurm test-wheel lint bench

setup: .venv/ready

.venv/requirements: envs/requirements.txt envs/requirements-dev.txt
	test -d .venv || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet $(addprefix -r ,$^)
	touch $@

.venv/ready: .venv/requirements pyproject.toml setup.py $(shell find scripts -name '*.[ch]')
	.venv/bin/python -m pip install --quiet --no-deps --editable .
	.venv/bin/python -m compileall -q scripts
	.venv/bin/bkcv setup
	touch $@

demo: setup
	.venv/bin/snakemake --cores all --quiet rules host

test: setup
	.venv/bin/pytest

# SLURM comes from the system's packages, so the first run needs root.
test-slurm: setup
	command -v slurmctld || test -x /usr/sbin/slurmctld || { apt-get update && \
	    DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
	    munge slurm-client slurmctld slurmd; }
	.venv/bin/pytest -m slurm

test-wheel: setup
	.venv/bin/pytest -m wheel

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/snakefmt --check Snakefile workflow
	.venv/bin/snakemake --lint

bench: setup
	PYTHONPATH=tests .venv/bin/python -m benchmarks $(BENCH)
