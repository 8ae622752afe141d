PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark tools blender

demo: .venv/installed
	mkdir -p out
	$(BIN)/particles generate gravel --seed 7 -o out/rock.ply -o out/rock.stl

test: .venv/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-benchmark
	$(BIN)/python scripts/benchmark.py

# The outside tools that come from PyPI. .ci/run lists those that come from Debian.
tools: .venv/installed-cluster .venv/installed-solid .venv/installed-consumers blender

# Blender needs an older NumPy, so it gets a venv of its own.
blender: .venv-blender/installed

.venv-blender/installed:
	$(PYTHON) -m venv .venv-blender
	.venv-blender/bin/pip install --quiet 'bpy>=5.0,<5.1'
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# One extra of pyproject.toml.
.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
